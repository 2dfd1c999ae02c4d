import { CoatcheckError } from "../errors.js";
import { clip } from "../inspect/preview.js";
import type { Logger } from "../log.js";
import { randomName } from "../storage/ids.js";
import type { Registry } from "./registry.js";
import {
  type CallContext,
  type CallFacts,
  type CallHandler,
  type Middleware,
  resultText,
  type TicketedResult,
  type ToolArguments,
  textBlock,
} from "./tool.js";
import { ToolError, toToolError } from "./tool-error.js";

export interface Execution extends TicketedResult, CallFacts {
  /** Set exactly when the result is an error. */
  error?: ToolError;
  durationMs: number;
}

/** Runs a tool by its public name. It never rejects: a failure is a result. */
export type Execute = (name: string, args: ToolArguments, context: CallContext) => Promise<Execution>;

const ERROR_MESSAGE_LENGTH = 2000;

const callSource: CallHandler = ({ tool, args, context, facts }) => {
  facts.attempts++;
  return tool.source.call(tool.definition.name, args, context, facts);
};

/** The one path of every call. The first middleware is the outermost. */
export function createExecute(registry: Registry, middleware: readonly Middleware[], log: Logger): Execute {
  const run = middleware.reduceRight<CallHandler>((next, step) => (call) => step(call, next), callSource);

  return async (name, args, context) => {
    const started = performance.now();
    const facts: CallFacts = { id: randomName(16), attempts: 0, cached: false, inputs: [] };
    try {
      const outcome = await run({ tool: await registry.find(context.caller, name), args, context, facts });
      const error = outcome.result.isError
        ? new ToolError("execution_failed", clip(resultText(outcome.result), ERROR_MESSAGE_LENGTH))
        : undefined;
      return { ...facts, ...outcome, error, durationMs: performance.now() - started };
    } catch (thrown) {
      const error = toToolError(thrown);
      if (error.cause instanceof CoatcheckError && error.cause.code === "internal") {
        log.error({ err: error.cause.cause, tool: name }, "tool call failed");
      }
      const result = { content: [textBlock(error.message)], isError: true };
      return { ...facts, result, artifacts: [], error, durationMs: performance.now() - started };
    }
  };
}
