import type { Progress } from "../../call-context.js";
import type { ToolContext } from "./define-tool.js";

/** Arguments and results cross as JSON text, in a worker or not, so that a module behaves alike in both. */
export interface CallTask extends Pick<ToolContext, "caller" | "callId" | "traceId" | "trace"> {
  kind: "call";
  name: string;
  argsJson: string;
  wantsPartials: boolean;
  maxResultBytes: number;
}

export type ModuleTask = { kind: "describe" } | CallTask;

export type ModuleAnswer =
  /** The tools' definitions, or an MCP result. One that `isUnchecked` has yet to meet its JSON Schema. */
  | { kind: "json"; json: string; isUnchecked?: boolean }
  | { kind: "bad_arguments"; message: string; field: string }
  | { kind: "threw"; message: string; stack?: string };

export type ModuleEvent = { kind: "progress"; progress: Progress } | { kind: "partial"; contentJson: string };
