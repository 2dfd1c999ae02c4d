import { serveStdio } from "@modelcontextprotocol/server/stdio";
import type { Credentials } from "../../access/authenticator.js";
import type { App } from "../../app.js";
import { LineTransport } from "../../tools/line-transport.js";
import { createMcpServer } from "./server.js";

/** Serves MCP on this process's standard streams, until the host closes them or `stop` resolves. */
export async function serveMcpOnStdio(
  app: App,
  credentials: Credentials,
  stop: Promise<void>,
): Promise<void> {
  const { limits } = app.config;
  const transport = new LineTransport(process.stdin, process.stdout, {
    maxBytes: limits.unaryContentBytes,
    setting: "limits.unaryContentBytes",
    maxDepth: limits.jsonDepth,
    onNoise: () => app.log.warn("Skipped a line of input that is not MCP."),
  });
  const connection = serveStdio(() => createMcpServer(app, { credentials, listChanged: true }), {
    transport,
    onerror: (error) => app.log.debug({ problem: error.message }, "MCP error."),
  });
  await Promise.race([transport.ended, stop]);
  await connection.close();
  process.stdin.destroy();
}
