import { idempotencyKeyOf, withOutcome } from "./call-outcome.js";
import type { McpFeature } from "./feature.js";

export const serveTools: McpFeature = ({ app, server, addCapabilities, answer, lasting }) => {
  addCapabilities({ tools: { listChanged: lasting !== undefined } });

  server.setRequestHandler("tools/list", (request, context) =>
    answer(request, context, async ({ caller }) => ({
      tools: await app.tools.forModels.list(caller),
    })),
  );

  server.setRequestHandler("tools/call", (request, context) =>
    answer(request, context, async (call) => {
      const keyed = { ...call, idempotencyKey: idempotencyKeyOf(context.mcpReq._meta) };
      const result = withOutcome(
        await app.tools.forModels.call(request.params.name, request.params.arguments ?? {}, keyed),
      );
      return server.projectCallToolResult(result, undefined);
    }),
  );

  lasting?.onClose(
    app.tools.onListChanged(() => lasting.notify({ method: "notifications/tools/list_changed" })),
  );
};
