import { DefinitionFormat as FormatEnum, PromptStyle } from "../../../gen/ts/coatcheck/v1/model_output_pb.js";
import type { Connection } from "./connection.js";
import { invalidOption } from "./errors.js";
import { fromJsonField } from "./fields.js";
import { type JsonObject, parseJson, stringifyJson } from "./json.js";
import type { CallOptions } from "./options.js";
import { asText, type ParsedCall, type ParseProblem, toProblem } from "./parsing.js";
import type { ToolBatchOptions } from "./tool-calls.js";
import { type ToolCallOptions, type ToolResult, toToolResult } from "./tools.js";

const FORMATS = {
  openai: FormatEnum.OPENAI,
  openai_responses: FormatEnum.OPENAI_RESPONSES,
  anthropic: FormatEnum.ANTHROPIC,
  gemini: FormatEnum.GEMINI,
  mcp: FormatEnum.MCP,
};
const STYLES = { tags: PromptStyle.TAGS, json_actions: PromptStyle.JSON_ACTIONS };

export type DefinitionFormat = keyof typeof FORMATS;

export interface ToolDefinitions {
  /** For the `tools` field of the provider's request. */
  tools: JsonObject[];
  /** For the system prompt. */
  instructions: string;
  actionCodes: string[];
}

export interface SystemPromptOptions extends CallOptions {
  /** `tags` by default. */
  style?: keyof typeof STYLES;
}

export interface SystemPrompt {
  prompt: string;
  /** With `json_actions`, the JSON Schema of a reply. */
  actionSchema: JsonObject | undefined;
  actionCodes: string[];
}

export interface ProcessOptions extends ToolCallOptions, ToolBatchOptions {
  /** Any JSON value, for the arguments of actions. */
  context?: unknown;
}

export interface ActionOutcome {
  code: string;
  tool: string;
  /** Absent when it is running in the background. */
  result?: ToolResult;
  backgroundCallId?: string;
}

export interface ProcessedOutput {
  /** The prose, without calls, reasoning and action codes. */
  text: string;
  reasoning: string;
  calls: Array<Omit<ParsedCall, "format"> & { result: ToolResult }>;
  problems: ParseProblem[];
  actions: ActionOutcome[];
  /** To append after the model's own message. Empty when it has given its final answer. */
  messages: JsonObject[];
}

export interface ModelOutputApi {
  /**
   * The tools, as a provider takes them.
   *
   * @example
   * const { tools, instructions } = await client.tools.definitions("anthropic");
   */
  definitions(format: DefinitionFormat, options?: CallOptions): Promise<ToolDefinitions>;
  /** The tools and how to call them, for a model with no function calling. */
  systemPrompt(options?: SystemPromptOptions): Promise<SystemPrompt>;
  /**
   * Runs the calls and actions in a model's raw output, or in a provider's response.
   *
   * @example
   * history.push(reply, ...(await client.tools.process(reply)).messages);
   */
  process(output: string | object, options?: ProcessOptions): Promise<ProcessedOutput>;
}

function oneOf<T>(choices: Record<string, T>, option: string, name: string): T | undefined {
  if (Object.hasOwn(choices, name)) return choices[name];
  throw invalidOption(
    `There is no ${option} ${JSON.stringify(name)}.`,
    `Use one of ${Object.keys(choices).join(", ")}.`,
  );
}

export function createModelOutputApi({ call, required, rpc: { tools } }: Connection): ModelOutputApi {
  return {
    async definitions(format, options) {
      const request = { format: oneOf(FORMATS, "format", format) };
      const { toolsJson, instructions, actionCodes } = await call(options, (c) =>
        tools.exportTools(request, c),
      );
      return { tools: parseJson(toolsJson), instructions, actionCodes };
    },
    async systemPrompt(options) {
      const request = { style: oneOf(STYLES, "style", options?.style ?? "tags") };
      const { prompt, actionSchemaJson, actionCodes } = await call(options, (c) =>
        tools.getSystemPrompt(request, c),
      );
      return { prompt, actionSchema: fromJsonField(actionSchemaJson), actionCodes };
    },
    async process(output, options = {}) {
      const { context, idempotencyKey, concurrency } = options;
      const contextJson = context === undefined ? "" : stringifyJson(context);
      const request = { text: asText(output), contextJson, idempotencyKey, concurrency };
      const answer = await call(options, (c) => tools.processModelOutput(request, c));
      return {
        text: answer.text,
        reasoning: answer.reasoning,
        calls: answer.calls.map(({ id, name, argumentsJson, result }) => ({
          id,
          name,
          args: parseJson(argumentsJson),
          result: toToolResult(required(result)),
        })),
        problems: answer.problems.map(toProblem),
        actions: answer.actions.map(({ code, tool, outcome }) =>
          outcome.case === "result"
            ? { code, tool, result: toToolResult(outcome.value) }
            : { code, tool, backgroundCallId: outcome.value },
        ),
        messages: parseJson(answer.messagesJson),
      };
    },
  };
}
