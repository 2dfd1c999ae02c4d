import { ProtocolError, ProtocolErrorCode, Server } from "@modelcontextprotocol/server";
import type { Credentials } from "../../access/authenticator.js";
import type { Caller } from "../../access/caller.js";
import type { App } from "../../app.js";
import { createEmitter } from "../../emitter.js";
import { invalidField } from "../../errors.js";
import { VERSION } from "../../version.js";
import { disclose } from "../door.js";
import type { LastingConnection, McpConnection, McpFeature } from "./feature.js";
import { servePrompts } from "./prompts.js";
import { serveResources } from "./resources.js";
import { serveTools } from "./tools.js";

const FEATURES: McpFeature[] = [serveTools, serveResources, servePrompts];

/** The `_meta` key with which a host names the storage session of one request. */
const SESSION_KEY = "coatcheck/session";

const INSTRUCTIONS =
  "Large or binary tool results are stored, and you get a ticket with a reference, artifact://ID. " +
  "To give that content to any tool, pass the reference as the whole value of an argument, at any depth: " +
  "it is replaced by the content before the tool runs, so do not read or retype the content. " +
  "Add #/json/pointer for one part of JSON or a table, and ?as=text, base64 or json before it to force a form. " +
  "Use read_artifact only when you need to see the content yourself.";

export interface McpServerOptions {
  credentials: Credentials;
  /** Whether the connection lasts, so that it can be told when the tools change. */
  listChanged: boolean;
  /** Prepares each result for the transport. */
  encode?: <T>(result: T) => T;
}

/** The MCP server for one connection or request, in any protocol revision. */
export function createMcpServer(app: App, options: McpServerOptions): Server {
  const { credentials, listChanged, encode = (result) => result } = options;
  const server = new Server(
    { name: "coatcheck", title: "Coatcheck", version: VERSION },
    { instructions: INSTRUCTIONS },
  );

  async function callerOf(meta: Record<string, unknown> | undefined): Promise<Caller> {
    try {
      const session = meta?.[SESSION_KEY] ?? "";
      if (typeof session !== "string")
        throw invalidField(SESSION_KEY, "is not a string", "Send a session's ID.");
      return await app.authenticator.authenticate({
        ...credentials,
        session: session || credentials.session,
      });
    } catch (error) {
      throw new ProtocolError(ProtocolErrorCode.InvalidParams, disclose(app.log, "mcp", error).message);
    }
  }

  const closing = createEmitter();
  server.onclose = closing.tell;
  const lasting: LastingConnection = {
    caller: () => callerOf(undefined),
    notify: (notification) =>
      void server
        .notification(notification)
        .catch((err) => app.log.debug({ err }, "Could not notify a host.")),
    onClose: closing.add,
  };
  const connection: McpConnection = {
    app,
    server,
    addCapabilities: (capabilities) => server.registerCapabilities(capabilities),
    answer: async (_request, { mcpReq }, work) =>
      encode(await work({ caller: await callerOf(mcpReq._meta), signal: mcpReq.signal })),
    lasting: listChanged ? lasting : undefined,
  };
  for (const feature of FEATURES) feature(connection);
  return server;
}
