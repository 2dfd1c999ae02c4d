import { durationFromMs } from "@bufbuild/protobuf/wkt";
import {
  type BackgroundCall as BackgroundCallMessage,
  BackgroundCallState,
  type ToolProgress as ToolProgressMessage,
} from "../../../gen/ts/coatcheck/v1/tool_call_pb.js";
import { type Artifact, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import { fromJsonField, fromTimeField, toJsonField } from "./fields.js";
import type { JsonObject } from "./json.js";
import type { CallOptions } from "./options.js";
import { type ToolCallOptions, type ToolResult, toToolResult } from "./tools.js";

export interface ToolRequest {
  name: string;
  args?: JsonObject | string;
  idempotencyKey?: string;
}

export interface ToolBatchOptions extends CallOptions {
  /** How many run at a time. The default is 8. */
  concurrency?: number;
}

export interface ToolProgress {
  progress: number;
  total: number | undefined;
  message: string;
}

export type ToolEvent =
  | ({ kind: "progress" } & ToolProgress)
  | { kind: "partial"; content: JsonObject[] }
  | { kind: "result"; result: ToolResult };

export interface BackgroundCall {
  id: string;
  tool: string;
  state: Lowercase<keyof typeof BackgroundCallState>;
  progress: ToolProgress | undefined;
  /** Set once it has ended. */
  result: ToolResult | undefined;
  /** Holds the MCP result, as JSON. */
  resultArtifact: Artifact | undefined;
  createTime: Date;
  endTime: Date | undefined;
}

export interface ToolCallsApi {
  /**
   * Runs several tools side by side. The results are in the order of the calls.
   *
   * @example
   * const results = await client.tools.batch(paths.map((path) => ({ name: "files__read_file", args: { path } })));
   */
  batch(calls: ToolRequest[], options?: ToolBatchOptions): Promise<ToolResult[]>;
  /**
   * Runs a tool, and yields its progress, its partial output and last its result. Leaving the loop cancels it.
   *
   * @example
   * for await (const event of client.tools.stream("build__run")) console.log(event.kind);
   */
  stream(
    name: string,
    args?: JsonObject | string,
    options?: ToolCallOptions,
  ): AsyncGenerator<ToolEvent, void>;
  /**
   * Starts a tool in the background, and returns at once.
   *
   * @example
   * const { id } = await client.tools.start("build__run");
   * const { result } = await client.tools.wait(id);
   */
  start(name: string, args?: JsonObject | string, options?: ToolCallOptions): Promise<BackgroundCall>;
  /** A background call as it is now. */
  poll(id: string, options?: CallOptions): Promise<BackgroundCall>;
  /** A background call once it has ended. Giving up does not cancel it. */
  wait(id: string, options?: CallOptions): Promise<BackgroundCall>;
  /** Cancels a background call. One that has ended stays as it is. */
  cancel(id: string, options?: CallOptions): Promise<BackgroundCall>;
}

/** Under the 30 to 60 seconds after which proxies drop a silent connection. */
const LONG_POLL = durationFromMs(20_000);

const toProgress = ({ progress, total, message }: ToolProgressMessage): ToolProgress => ({
  progress,
  total,
  message,
});

export function toBackgroundCall(call: BackgroundCallMessage): BackgroundCall {
  return {
    id: call.id,
    tool: call.tool,
    state: (BackgroundCallState[call.state] ?? "unspecified").toLowerCase() as BackgroundCall["state"],
    progress: call.progress && toProgress(call.progress),
    result: call.result && toToolResult(call.result),
    resultArtifact: call.resultArtifact && toArtifact(call.resultArtifact),
    createTime: fromTimeField(call.createTime) ?? new Date(0),
    endTime: fromTimeField(call.endTime),
  };
}

function toRequest({ name, args, idempotencyKey }: ToolRequest): {
  name: string;
  argumentsJson: string;
  idempotencyKey?: string;
} {
  return { name, argumentsJson: toJsonField(args), idempotencyKey };
}

export function createToolCallsApi({ begin, call, required, rpc: { tools } }: Connection): ToolCallsApi {
  const background = (answer: { call?: BackgroundCallMessage }): BackgroundCall =>
    toBackgroundCall(required(answer.call));

  return {
    async batch(calls, options) {
      const request = { calls: calls.map(toRequest), concurrency: options?.concurrency };
      return (await call(options, (c) => tools.batchExecuteTools(request, c))).results.map(toToolResult);
    },
    async *stream(name, args, options) {
      const running = begin(options);
      try {
        for await (const { event } of tools.streamTool(toRequest({ ...options, name, args }), running)) {
          if (event.case === "progress") yield { kind: "progress", ...toProgress(event.value) };
          if (event.case === "result") yield { kind: "result", result: toToolResult(event.value) };
          if (event.case === "partialContentJson") {
            yield { kind: "partial", content: fromJsonField<JsonObject[]>(event.value) ?? [] };
          }
        }
      } catch (error) {
        throw running.failure(error);
      } finally {
        running.cancel();
        running.end();
      }
    },
    start: async (name, args, options) =>
      background(
        await call(options, (c) => tools.startBackgroundCall(toRequest({ ...options, name, args }), c)),
      ),
    poll: async (id, options) => background(await call(options, (c) => tools.getBackgroundCall({ id }, c))),
    wait: (id, options) =>
      call({ timeoutMs: 0, ...options }, async (c) => {
        for (;;) {
          const now = background(await tools.getBackgroundCall({ id, wait: LONG_POLL }, c));
          if (now.state !== "running") return now;
        }
      }),
    cancel: async (id, options) =>
      background(await call(options, (c) => tools.cancelBackgroundCall({ id }, c))),
  };
}
