import type { Caller } from "../access/caller.js";
import type { Artifact } from "../artifacts/artifact.js";
import type { ToolsContext } from "./context.js";
import { createExecute, type Execute } from "./execute.js";
import { createRegistry } from "./registry.js";
import { startSources } from "./sources/sources.js";
import { createSteps } from "./steps.js";
import { checkIn } from "./tickets/check-in.js";
import { expandArguments } from "./tickets/expand.js";
import { describeArtifact } from "./tickets/ticket.js";
import type { RegisteredTool, TicketedResult, ToolArguments, ToolResult } from "./tool.js";

export interface Tools {
  list(caller: Caller): Promise<RegisteredTool[]>;
  execute: Execute;
  /** For a tool that runs elsewhere: replaces the references in its arguments. */
  expandArguments(caller: Caller, args: ToolArguments, inputSchema?: object): Promise<ToolArguments>;
  /** For a tool that runs elsewhere: swaps what is large or binary in its result for tickets. */
  ticketResult(
    caller: Caller,
    result: ToolResult,
    options: { toolName: string; threshold?: number },
  ): Promise<TicketedResult>;
  /** An artifact with its ticket. */
  describe(caller: Caller, id: string): Promise<{ artifact: Artifact; ticket: string }>;
  /** Calls `listener` whenever `list` would answer differently. Returns the way to stop. */
  onListChanged(listener: () => void): () => void;
  /** Ends the upstreams and their children. */
  close(): Promise<void>;
}

/** Starts the configured upstreams in the background. */
export function createTools(context: ToolsContext): Tools {
  const { store, log } = context;
  const { limits } = store;
  const sources = startSources(context);
  const registry = createRegistry(sources.all);

  return {
    list: registry.list,
    execute: createExecute(registry, createSteps(context), log),
    expandArguments: (caller, args, inputSchema) =>
      expandArguments({ ...store, caller }, args, inputSchema, {
        bytes: limits.upstreamResultBytes,
        setting: "limits.upstreamResultBytes",
      }),
    ticketResult: (caller, result, { toolName, threshold = context.config.tickets.threshold }) =>
      checkIn({ ...store, caller }, result, { toolName, threshold }),
    async describe(caller, id) {
      const artifact = await store.artifacts.get(caller, id);
      return { artifact, ticket: await describeArtifact({ ...store, caller }, artifact) };
    },
    onListChanged: sources.onChange,
    close: sources.close,
  };
}
