import { setTimeout as delay } from "node:timers/promises";
import type { Limits } from "../../config/limits.js";
import type { UpstreamConfig } from "../../config/upstreams.js";
import { quote } from "../../errors.js";
import type { Logger } from "../../log.js";
import type { ToolDefinition, ToolSource, UpstreamEvent } from "../tool.js";
import { ToolError } from "../tool-error.js";
import type { Connection, Link } from "./connection.js";

export interface UpstreamOptions {
  limits: Limits;
  log: Logger;
  /** Called when its tools, or their availability, change after they were first asked for. */
  onChange(): void;
  onEvent(event: UpstreamEvent): void;
}

/** A list waits this long for a slow starter. Its tools are announced when they come. */
const FIRST_LIST_WAIT_MS = 10_000;
const FIRST_BACKOFF_MS = 500;
const MAX_BACKOFF_MS = 60_000;

function startProblem(error: unknown, config: UpstreamConfig): string {
  const { code } = error as { code?: unknown };
  if (code === "ENOENT")
    return `its command ${quote(config.command)}${config.cwd ? " or its cwd" : ""} was not found`;
  if (code === "EACCES") return `its command ${quote(config.command)} is not executable`;
  if (code === "REQUEST_TIMEOUT")
    return `it did not answer within ${config.timeouts.connect / 1000} s of starting`;
  return "it failed to start";
}

/** An MCP server as a source of tools. It starts at once, and again with backoff whenever it stops. */
export function createUpstreamSource(
  server: string,
  config: UpstreamConfig,
  options: UpstreamOptions,
): ToolSource {
  const log = options.log.child({ server });
  let definitions: ToolDefinition[] = [];
  let link: Link | undefined;
  let connection: Connection | undefined;
  let reason = "it is still starting";
  let failures = 0;
  let retry: NodeJS.Timeout | undefined;
  let listed = false;
  let closed = false;
  /** The start or restart in progress, which calls wait for. */
  let attempt = start();
  const firstList = Promise.race([attempt, delay(FIRST_LIST_WAIT_MS, undefined, { ref: false })]).then(() => {
    listed = true;
  });

  async function start(): Promise<void> {
    try {
      const [{ openStdioLink }, { connect }] = await Promise.all([
        import("./stdio-link.js"),
        import("./connection.js"),
      ]);
      if (closed) return;
      link = await openStdioLink(config, options.limits, log);
      if (closed) return await link.close();
      const opened: Connection = await connect(link, {
        server,
        timeouts: config.timeouts,
        log,
        onToolsChanged: () => void refresh(),
        onNotification: (notification) => options.onEvent({ server, kind: "notification", notification }),
        onClose: () => {
          if (connection) attempt = recover("it stopped");
        },
      });
      definitions = await opened.listTools();
      connection = opened;
      log.info({ tools: definitions.length }, "upstream is ready");
      options.onEvent({ server, kind: "connected" });
      if (listed) options.onChange();
    } catch (error) {
      log.debug({ err: error }, "upstream start failed");
      failures = Math.max(failures, 1);
      await recover(startProblem(error, config));
    }
  }

  /** A server that was serving calls is restarted at once. One that keeps failing waits longer each time. */
  async function recover(why: string): Promise<void> {
    const wasUp = connection !== undefined;
    connection = undefined;
    reason = why;
    await link?.close();
    if (closed) return;
    const retryMs = failures === 0 ? 0 : Math.min(FIRST_BACKOFF_MS * 2 ** (failures - 1), MAX_BACKOFF_MS);
    failures++;
    log.warn({ ...link?.diagnostics(), retryMs }, `upstream is down: ${why}`);
    link = undefined;
    if (retryMs === 0) return start();
    if (wasUp) options.onChange();
    retry = setTimeout(() => {
      attempt = start();
    }, retryMs).unref();
  }

  async function refresh(): Promise<void> {
    try {
      await attempt;
      if (!connection) return;
      definitions = await connection.listTools();
      options.onChange();
    } catch (err) {
      if (!closed) log.warn({ err }, "could not list the upstream's changed tools");
    }
  }

  const down = (): string =>
    `The server ${quote(server)} is not running: ${reason}. Coatcheck keeps trying, and its log has the details.`;

  return {
    server,
    settings: config,
    upstream: {
      capabilities: () => connection?.capabilities,
      async request(request, context) {
        await attempt;
        if (!connection) throw new ToolError("upstream_unavailable", down(), { retryable: true });
        return connection.request(request, context);
      },
    },
    argumentLimit: { bytes: options.limits.stdioArgumentBytes, setting: "limits.stdioArgumentBytes" },
    async tools() {
      await firstList;
      return definitions;
    },
    problem: () => (connection ? undefined : down()),
    async call(name, args, context) {
      await attempt;
      const tool = definitions.find((definition) => definition.name === name);
      if (!connection) throw new ToolError("upstream_unavailable", down(), { retryable: true });
      if (!tool)
        throw new ToolError("not_found", `The server ${quote(server)} no longer has ${quote(name)}.`);
      const result = await connection.callTool(tool, args, context);
      failures = 0;
      return { result, artifacts: [] };
    },
    async close() {
      closed = true;
      clearTimeout(retry);
      await link?.close();
      await attempt;
    },
  };
}
