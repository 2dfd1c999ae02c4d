import type { McpFeature } from "./feature.js";

export const serveTools: McpFeature = ({ app, server, addCapabilities, answer, lasting }) => {
  addCapabilities({ tools: { listChanged: lasting !== undefined } });

  server.setRequestHandler("tools/list", (request, context) =>
    answer(request, context, async ({ caller }) => ({
      tools: (await app.tools.list(caller)).map(({ advertised }) => advertised),
    })),
  );

  server.setRequestHandler("tools/call", (request, context) =>
    answer(request, context, async (call) => {
      const { result } = await app.tools.execute(request.params.name, request.params.arguments ?? {}, call);
      return server.projectCallToolResult(result, undefined);
    }),
  );

  lasting?.onClose(
    app.tools.onListChanged(() => lasting.notify({ method: "notifications/tools/list_changed" })),
  );
};
