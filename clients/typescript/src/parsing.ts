import type { Connection } from "./connection.js";
import { type JsonObject, parseJson, stringifyJson } from "./json.js";
import type { CallOptions } from "./options.js";

export interface ParsedCall {
  /** The model's own, or a new one. */
  id: string;
  name: string;
  args: JsonObject;
  /** The family in which it was written, such as `hermes` or `openai-chat`. */
  format: string;
}

/** A call that must not run. `name` is empty when it could not be read. */
export interface ParseProblem extends Omit<ParsedCall, "args"> {
  kind: "truncated" | "malformed" | "unknown_tool" | "invalid_arguments";
  /** Worded so that a model can correct itself. */
  message: string;
}

export interface ParsedOutput {
  calls: ParsedCall[];
  problems: ParseProblem[];
  /** The prose, without calls and reasoning. */
  text: string;
  reasoning: string;
}

export interface ParseOptions extends CallOptions {
  /** The tools that calls may name, or their JSON text. By default, those that the caller may run. */
  tools?: readonly { name: string; inputSchema?: object }[] | string;
}

export interface ParsingApi {
  /**
   * Finds the tool calls in a model's raw output, or in a provider's response. Runs nothing.
   *
   * @example
   * const { calls, problems, text } = await client.tools.parse(reply);
   */
  parse(output: string | object, options?: ParseOptions): Promise<ParsedOutput>;
}

export const toProblem = ({
  kind,
  message,
  id,
  name,
  format,
}: Record<keyof ParseProblem, string>): ParseProblem => ({ kind, message, id, name, format }) as ParseProblem;

export const asText = (value: string | object): string =>
  typeof value === "string" ? value : stringifyJson(value);

export function createParsingApi({ call, rpc }: Connection): ParsingApi {
  return {
    async parse(output, options) {
      const request = { text: asText(output), toolsJson: asText(options?.tools ?? "") };
      const { calls, problems, text, reasoning } = await call(options, (c) =>
        rpc.tools.parseToolCalls(request, c),
      );
      return {
        calls: calls.map(({ id, name, argumentsJson, format }) => ({
          id,
          name,
          args: parseJson(argumentsJson),
          format,
        })),
        problems: problems.map(toProblem),
        text,
        reasoning,
      };
    },
  };
}
