import type { CallToolResult, ContentBlock, Tool } from "@modelcontextprotocol/server";
import type { Caller } from "../access/caller.js";
import type { Artifact } from "../artifacts/artifact.js";

export type { ContentBlock };
/** A tool as MCP describes it. */
export type ToolDefinition = Tool;
/** A result as MCP carries it. A number that a double cannot hold is a `LosslessNumber`. */
export type ToolResult = CallToolResult;
export type ToolArguments = Record<string, unknown>;

/** What a door knows about a call, apart from the tool and its arguments. */
export interface CallContext {
  caller: Caller;
  /** Fires when the caller gives up. */
  signal?: AbortSignal;
}

/** The most that arguments may grow to, and the configuration key that says so. */
export interface ArgumentLimit {
  bytes: number;
  setting: string;
}

/** Somewhere that tools come from: Coatcheck itself, or one upstream. */
export interface ToolSource {
  /** The prefix of its tools' names. Empty for none. */
  readonly server: string;
  /**
   * How large its arguments may be once references are replaced. A source without a limit works on
   * artifacts itself: it gets references as they are, bounds its own results, and is never ticketed.
   */
  readonly argumentLimit?: ArgumentLimit;
  /** The tools last seen, under their own names, in the same array until they change. Never rejects. */
  tools(): Promise<readonly ToolDefinition[]>;
  /** Why it cannot take calls now. Undefined when it can. */
  problem(): string | undefined;
  /** Throws `ToolError` when the tool gave no result. */
  call(name: string, args: ToolArguments, context: CallContext): Promise<TicketedResult>;
  close(): Promise<void>;
}

export interface RegisteredTool {
  source: ToolSource;
  /** As the source gave it. */
  definition: ToolDefinition;
  /** As callers see it: under its public name, with an output schema that admits a ticket. */
  advertised: ToolDefinition;
}

export interface ToolCall {
  tool: RegisteredTool;
  args: ToolArguments;
  context: CallContext;
}

export interface TicketedResult {
  result: ToolResult;
  /** What was stored in place of content, in the order of the tickets, or what a built-in tool wrote. */
  artifacts: Artifact[];
}

export type CallHandler = (call: ToolCall) => Promise<TicketedResult>;
/** One step around every call. It may change the call or the result, or throw `ToolError` in their place. */
export type Middleware = (call: ToolCall, next: CallHandler) => Promise<TicketedResult>;

export function textBlock(text: string): ContentBlock {
  return { type: "text", text };
}

/** The text blocks of a result, joined by line breaks. */
export function resultText({ content }: ToolResult): string {
  return content.flatMap((block) => (block.type === "text" ? [block.text] : [])).join("\n");
}
