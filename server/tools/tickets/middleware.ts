import { resultKeeper } from "../../access/tool-rules.js";
import { toCoatcheckError } from "../../errors.js";
import { clip } from "../../inspect/preview.js";
import { storeForCall } from "../calls/call-store.js";
import type { ToolsContext } from "../context.js";
import { settingOf } from "../settings.js";
import { type Middleware, resultText } from "../tool.js";
import { ToolError } from "../tool-error.js";
import { checkIn } from "./check-in.js";
import { expandArguments } from "./expand.js";

const UNSTORED_PREVIEW_LENGTH = 500;

/** Replaces references before the tool runs. One that does not resolve fails the call. */
export function referencesIn({ store }: ToolsContext): Middleware {
  return async (call, next) => {
    const { source, definition } = call.tool;
    if (!source.argumentLimit) return next(call);
    const callerStore = storeForCall(store, call.context.caller, call.facts);
    const args = await expandArguments(callerStore, call.args, definition.inputSchema, source.argumentLimit);
    return next({ ...call, args });
  };
}

/** Swaps what is large or binary in a result for tickets. */
export function ticketsOut(shared: ToolsContext): Middleware {
  return async (call, next) => {
    const { tool, context } = call;
    const outcome = await next(call);
    if (!tool.source.argumentLimit) return outcome;
    try {
      const threshold =
        settingOf(tool, ({ tickets }) => tickets?.threshold) ?? shared.config.tickets.threshold;
      const options = { toolName: tool.advertised.name, threshold };
      return await checkIn(
        { ...shared.store, caller: resultKeeper(context.caller) },
        outcome.result,
        options,
      );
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
