import { createEmitter } from "../../emitter.js";
import type { ToolsContext } from "../context.js";
import { createSoleHost, type SoleHost } from "../relay/sole-host.js";
import type { ToolSource, UpstreamEvent } from "../tool.js";
import { createBuiltInSource } from "./built-in.js";
import { createUpstreamSource } from "./upstream.js";

/** The sources that the configuration names, and the built-in one. */
export interface Sources {
  all(): readonly ToolSource[];
  soleHost: SoleHost;
  /** Calls `listener` when a source's tools or availability change. Returns the way to stop. */
  onChange(listener: () => void): () => void;
  onUpstreamEvent(listener: (event: UpstreamEvent) => void): () => void;
  close(): Promise<void>;
}

/** Starts them in the background. */
export function startSources(context: ToolsContext): Sources {
  const { config, log } = context;
  const changes = createEmitter();
  const events = createEmitter<UpstreamEvent>();
  const options = {
    dataDir: config.dataDir,
    limits: config.limits,
    log,
    soleHost: createSoleHost(),
    onChange: changes.tell,
    onEvent: events.tell,
  };
  const sources = [
    createBuiltInSource(context.store),
    ...Object.entries(config.mcpServers)
      .filter(([, upstream]) => !upstream.disabled)
      .map(([server, upstream]) => createUpstreamSource(server, upstream, options)),
  ];

  return {
    all: () => sources,
    soleHost: options.soleHost,
    onChange: changes.add,
    onUpstreamEvent: events.add,
    async close() {
      await Promise.all(sources.map((source) => source.close()));
    },
  };
}
