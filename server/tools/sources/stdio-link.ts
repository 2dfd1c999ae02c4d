import type { Limits } from "../../config/limits.js";
import type { UpstreamConfig } from "../../config/upstreams.js";
import { clip } from "../../inspect/preview.js";
import type { Logger } from "../../log.js";
import { LineTransport } from "../line-transport.js";
import { startChild } from "./child-process.js";
import type { Link } from "./connection.js";

/** Starts an upstream that speaks MCP on its standard streams. */
export async function openStdioLink(config: UpstreamConfig, limits: Limits, log: Logger): Promise<Link> {
  const child = await startChild(config, log);
  const transport = new LineTransport(child.process.stdout, child.process.stdin, {
    maxBytes: limits.upstreamResultBytes,
    setting: "limits.upstreamResultBytes",
    maxDepth: limits.jsonDepth,
    onNoise: (line) => log.warn({ line: clip(child.mask(line), 200) }, "skipped a line that is not MCP"),
  });
  return {
    transport,
    diagnostics: () => ({ exitCode: child.process.exitCode, stderr: child.lastWords() }),
    close: () => child.end(),
  };
}
