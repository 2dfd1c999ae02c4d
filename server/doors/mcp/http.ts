import { createMcpHandler, ProtocolErrorCode } from "@modelcontextprotocol/server";
import { credentialsFromHeaders } from "../../access/authenticator.js";
import type { Limits } from "../../config/limits.js";
import { CoatcheckError, limitExceeded } from "../../errors.js";
import { parseJson } from "../../json.js";
import { ENVELOPE_DEPTH } from "../../tools/line-transport.js";
import { authenticate, type Door } from "../door.js";
import { bodyOf, type HttpRequest, type HttpResponse, sendJson, writeChunks } from "../http/exchange.js";
import { watchToken } from "../token-watch.js";
import { markExactNumbers, restoreExactNumbers } from "./exact-numbers.js";
import { createMcpServer } from "./server.js";

export type McpHandler = (request: HttpRequest, response: HttpResponse) => Promise<void>;

async function readBody(request: HttpRequest, limits: Limits): Promise<string> {
  const limit = limits.unaryContentBytes;
  const chunks: Buffer[] = [];
  const declared = Number(request.headers["content-length"]);
  let length = 0;
  for await (const chunk of bodyOf(request, limits)) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > limit || declared > limit) {
      const fix = "Upload the content with POST /v1/artifacts and pass its reference";
      throw limitExceeded({ what: "The message", limit, setting: "limits.unaryContentBytes", fix });
    }
  }
  return Buffer.concat(chunks).toString();
}

/** The request without its body, as the SDK takes it. It aborts when the caller goes away. */
function webRequest(request: HttpRequest, response: HttpResponse): Request {
  const gone = new AbortController();
  response.once("close", () => gone.abort());
  const headers = Object.entries(request.headers).flatMap(([name, value]): [string, string][] =>
    name.startsWith(":") ? [] : [[name, String(value)]],
  );
  return new Request("http://localhost/mcp", { method: "POST", headers, signal: gone.signal });
}

/** Streamable HTTP for old and new protocol revisions. Each request stands alone. */
export function createMcpHttpHandler({ app, draining }: Door): McpHandler {
  const { limits } = app.config;
  const handler = createMcpHandler(
    ({ requestInfo }) => {
      const credentials = credentialsFromHeaders((name) => requestInfo?.headers.get(name));
      return createMcpServer(app, { credentials, listChanged: false, encode: markExactNumbers });
    },
    { onerror: (error) => app.log.debug({ problem: error.message }, "MCP error.") },
  );

  return async (request, response) => {
    const { expireTime } = await authenticate(app, request);
    let parsedBody: unknown;
    try {
      const text = await readBody(request, limits);
      parsedBody = parseJson(text, { field: "The message", maxDepth: limits.jsonDepth + ENVELOPE_DEPTH });
    } catch (thrown) {
      if (!(thrown instanceof CoatcheckError) || thrown.code === "canceled") throw thrown;
      const error = { code: ProtocolErrorCode.ParseError, message: thrown.message };
      const status = thrown.reason === "LIMIT_EXCEEDED" ? 413 : 400;
      return sendJson(response, status, JSON.stringify({ jsonrpc: "2.0", id: null, error }));
    }

    const call = webRequest(request, response);
    const answer = await handler.fetch(call, { parsedBody });
    // A subscription has no end of its own, and would hold up the shutdown or outlast its token.
    const cutOff = (): void => void response.destroy();
    if (request.headers["mcp-method"] === "subscriptions/listen") {
      draining.addEventListener("abort", cutOff);
      if (expireTime) watchToken(app, request, expireTime, call.signal).addEventListener("abort", cutOff);
    }
    const headers = [...answer.headers].filter(
      ([name]) => name !== "connection" && name !== "content-length",
    );
    try {
      await writeChunks(
        response,
        () => response.writeHead(answer.status, Object.fromEntries(headers)),
        answer.body ? restoreExactNumbers(answer.body) : [],
      );
    } finally {
      draining.removeEventListener("abort", cutOff);
    }
    response.end();
  };
}
