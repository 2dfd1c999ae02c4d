import { durationMs } from "@bufbuild/protobuf/wkt";
import {
  ToolErrorCode,
  type ToolError as ToolErrorMessage,
  type Tool as ToolMessage,
  type ToolResult as ToolResultMessage,
} from "../../../gen/ts/coatcheck/v1/tool_pb.js";
import { type Artifact, toArtifact } from "./artifact.js";
import { collect, encodeText, split } from "./bytes.js";
import type { Connection } from "./connection.js";
import { fromJsonField, toJsonField } from "./fields.js";
import { type JsonObject, parseJson } from "./json.js";
import type { CallOptions } from "./options.js";

export interface Tool {
  name: string;
  title: string;
  description: string;
  inputSchema: JsonObject;
  outputSchema: JsonObject | undefined;
  annotations: JsonObject | undefined;
  /** The configured server that offers it. Empty for a built-in tool. */
  server: string;
}

export interface ToolError {
  code: Lowercase<keyof typeof ToolErrorCode>;
  message: string;
  /** Whether the same call can succeed later and is safe to repeat. */
  retryable: boolean;
  /** The JSON pointer of the argument at fault, when there is one. */
  field: string;
  /** Similar tool names, for `not_found`. */
  suggestions: string[];
  /** How long to wait, for `rate_limited` and `circuit_open`. */
  retryAfterMs: number | undefined;
}

export interface ToolResult {
  /** What to show a model. */
  text: string;
  isError: boolean;
  /** The MCP content blocks. */
  content: JsonObject[];
  structuredContent: unknown;
  /** What was stored in place of content, in the order of the tickets. */
  artifacts: Artifact[];
  /** Set exactly when `isError` is true. */
  error: ToolError | undefined;
  durationMs: number;
  /** Names this call in its audit record and in the server's log. */
  callId: string;
  /** How many times the tool was called. 0 when it did not run. */
  attempts: number;
  /** The result is that of an earlier or a simultaneous call. */
  cached: boolean;
  /** The result's MCP `_meta`. */
  meta: JsonObject | undefined;
}

export interface ToolCallOptions extends CallOptions {
  /** A later call with the same key gets this one's result, and runs nothing. */
  idempotencyKey?: string;
}

export interface ExpandOptions extends CallOptions {
  /** The tool's JSON Schema, which picks each reference's form. */
  inputSchema?: JsonObject;
}

export interface TicketResultOptions extends CallOptions {
  /** Names the stored artifacts, and is their source. */
  toolName?: string;
  /** Results over this size are stored. Defaults to the server's threshold. */
  thresholdBytes?: number;
  /** The tool's JSON Schema for results, which may mark fields as always stored. */
  outputSchema?: JsonObject;
  /** The artifacts that the tool read, for `lineage`. */
  derivedFrom?: string[];
}

/** Arguments and results are taken as objects, or as JSON text that is sent as it stands. */
export interface ToolsApi {
  /**
   * The tools that the caller may run.
   *
   * @example
   * const names = (await client.tools.list()).map((tool) => tool.name);
   */
  list(options?: CallOptions): Promise<Tool[]>;
  /**
   * Runs a tool, with references in and tickets out. A tool that fails is a result with `isError`, worded
   * for a model, and is not thrown.
   *
   * @example
   * const { artifacts } = await client.tools.call("files__read_text_file", { path: "big.csv" });
   */
  call(name: string, args?: JsonObject | string, options?: ToolCallOptions): Promise<ToolResult>;
  /**
   * For a tool that you run yourself: its arguments, with content in place of each reference.
   *
   * @example
   * const { rows } = await client.tools.expandArguments({ rows: uri }, { inputSchema });
   */
  expandArguments(args: JsonObject | string, options?: ExpandOptions): Promise<JsonObject>;
  /**
   * For a tool that you run yourself: its MCP result, with a ticket in place of what is large or binary.
   *
   * @example
   * const { result } = await client.tools.ticketResult({ content: [{ type: "text", text: csv }] });
   */
  ticketResult(
    result: JsonObject | string,
    options?: TicketResultOptions,
  ): Promise<{ result: JsonObject; artifacts: Artifact[] }>;
}

function toTool(tool: ToolMessage): Tool {
  return {
    name: tool.name,
    title: tool.title,
    description: tool.description,
    inputSchema: fromJsonField(tool.inputSchemaJson) ?? {},
    outputSchema: fromJsonField(tool.outputSchemaJson),
    annotations: fromJsonField(tool.annotationsJson),
    server: tool.server,
  };
}

export function fromToolErrorCode(code: ToolErrorCode): ToolError["code"] {
  return (ToolErrorCode[code] ?? "unspecified").toLowerCase() as ToolError["code"];
}

export function toToolError(error: ToolErrorMessage): ToolError {
  return {
    code: fromToolErrorCode(error.code),
    message: error.message,
    retryable: error.retryable,
    field: error.field,
    suggestions: error.suggestions,
    retryAfterMs: error.retryAfter && durationMs(error.retryAfter),
  };
}

export function toToolResult({ error, ...result }: ToolResultMessage): ToolResult {
  return {
    text: result.text,
    isError: result.isError,
    content: fromJsonField<JsonObject[]>(result.contentJson) ?? [],
    structuredContent: fromJsonField(result.structuredContentJson),
    artifacts: result.artifacts.map(toArtifact),
    error: error && toToolError(error),
    durationMs: result.duration ? durationMs(result.duration) : 0,
    callId: result.callId,
    attempts: result.attempts,
    cached: result.cached,
    meta: fromJsonField(result.metaJson),
  };
}

export function createToolsApi({ call, required, rpc: { tools } }: Connection): ToolsApi {
  return {
    async list(options) {
      return (await call(options, (c) => tools.listTools({}, c))).tools.map(toTool);
    },
    async call(name, args, options) {
      const request = { name, argumentsJson: toJsonField(args), idempotencyKey: options?.idempotencyKey };
      const { result } = await call(options, (c) => tools.executeTool(request, c));
      return toToolResult(required(result));
    },
    async expandArguments(args, options) {
      const request = {
        argumentsJson: toJsonField(args),
        inputSchemaJson: toJsonField(options?.inputSchema),
      };
      async function* chunks(signal: AbortSignal): AsyncGenerator<Uint8Array> {
        for await (const { chunk } of tools.expandArguments(request, { signal })) yield chunk;
      }
      const bytes = await call(options, ({ signal }) => collect(chunks(signal)));
      return parseJson(new TextDecoder().decode(bytes));
    },
    async ticketResult(result, options = {}) {
      const bytes = encodeText(toJsonField(result));
      const first = {
        toolName: options.toolName,
        thresholdBytes: BigInt(options.thresholdBytes ?? 0),
        outputSchemaJson: toJsonField(options.outputSchema),
        derivedFrom: options.derivedFrom,
      };
      async function* messages(): AsyncGenerator<typeof first | { chunk: Uint8Array }> {
        yield first;
        for (const chunk of split(bytes)) yield { chunk };
      }
      const answer = await call(options, (c) => tools.ticketResult(messages(), c));
      return { result: parseJson(answer.resultJson), artifacts: answer.artifacts.map(toArtifact) };
    },
  };
}
