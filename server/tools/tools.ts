import type { Caller } from "../access/caller.js";
import type { Artifact } from "../artifacts/artifact.js";
import type { Artifacts } from "../artifacts/artifacts.js";
import type { Config } from "../config/schema.js";
import type { Logger } from "../log.js";
import { createExecute, type Execute } from "./execute.js";
import { createRegistry } from "./registry.js";
import { createBuiltInSource } from "./sources/built-in.js";
import { createUpstreamSource } from "./sources/upstream.js";
import { checkIn } from "./tickets/check-in.js";
import { expandArguments } from "./tickets/expand.js";
import { referencesIn, ticketsOut } from "./tickets/middleware.js";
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
export function createTools(config: Config, artifacts: Artifacts, log: Logger): Tools {
  const { limits } = config;
  const store = { artifacts, limits };
  const listeners = new Set<() => void>();
  const onChange = (): void => {
    for (const listener of listeners) listener();
  };
  const upstreams = Object.entries(config.mcpServers)
    .filter(([, upstream]) => !upstream.disabled)
    .map(([server, upstream]) => createUpstreamSource(server, upstream, { limits, log, onChange }));
  const sources = [createBuiltInSource(store), ...upstreams];
  const registry = createRegistry(sources);

  return {
    list: registry.list,
    execute: createExecute(registry, [ticketsOut(store, config), referencesIn(store)], log),
    expandArguments: (caller, args, inputSchema) =>
      expandArguments({ ...store, caller }, args, inputSchema, {
        bytes: limits.upstreamResultBytes,
        setting: "limits.upstreamResultBytes",
      }),
    ticketResult: (caller, result, { toolName, threshold = config.tickets.threshold }) =>
      checkIn({ ...store, caller }, result, { toolName, threshold }),
    async describe(caller, id) {
      const artifact = await artifacts.get(caller, id);
      return { artifact, ticket: await describeArtifact({ ...store, caller }, artifact) };
    },
    onListChanged(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    async close() {
      await Promise.all(sources.map((source) => source.close()));
    },
  };
}
