import { resultKeeper } from "../../access/tool-rules.js";
import type { Config } from "../../config/schema.js";
import { toCoatcheckError } from "../../errors.js";
import { clip } from "../../inspect/preview.js";
import { type Middleware, type RegisteredTool, resultText } from "../tool.js";
import { ToolError } from "../tool-error.js";
import { checkIn } from "./check-in.js";
import { expandArguments } from "./expand.js";
import type { Store } from "./store.js";

const UNSTORED_PREVIEW_LENGTH = 500;

function thresholdFor({ source, definition }: RegisteredTool, config: Config): number {
  const upstream = config.mcpServers[source.server];
  const own = upstream?.toolOverrides[definition.name]?.tickets?.threshold;
  return own ?? upstream?.tickets?.threshold ?? config.tickets.threshold;
}

/** Replaces references before the tool runs. One that does not resolve fails the call. */
export function referencesIn(store: Store): Middleware {
  return async (call, next) => {
    const { source, definition } = call.tool;
    if (!source.argumentLimit) return next(call);
    const callerStore = { ...store, caller: call.context.caller };
    const args = await expandArguments(callerStore, call.args, definition.inputSchema, source.argumentLimit);
    return next({ ...call, args });
  };
}

/** Swaps what is large or binary in a result for tickets. */
export function ticketsOut(store: Store, config: Config): Middleware {
  return async (call, next) => {
    const { tool, context } = call;
    const outcome = await next(call);
    if (!tool.source.argumentLimit) return outcome;
    try {
      const options = { toolName: tool.advertised.name, threshold: thresholdFor(tool, config) };
      return await checkIn({ ...store, caller: resultKeeper(context.caller) }, outcome.result, options);
    } catch (error) {
      const cause = toCoatcheckError(error);
      const start = clip(resultText(outcome.result), UNSTORED_PREVIEW_LENGTH);
      const message = `The tool did run, but its result could not be stored. ${cause.message}`;
      throw new ToolError("result_not_stored", start ? `${message}\nThe result began:\n${start}` : message, {
        cause,
      });
    }
  };
}
