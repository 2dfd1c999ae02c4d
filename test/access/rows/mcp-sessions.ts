import { CODE_BY_STATUS } from "../calls.js";
import { CHANGES, type Expected, grants, HARMLESS, type Row } from "../row.js";

const OWNERS_ONLY: Expected = { ...CHANGES, ...grants("not_found"), reader: "not_found" };
const JSON_BODY = { "content-type": "application/json" };
const message = (method, params = {}) => JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });

/** The owner opens a protocol session, and the row's caller tries to use it. */
function sessionRow(covers: string, expected: Expected): Row {
  const [method, path] = covers.split(" ");
  return {
    covers,
    expected,
    async attempt({ world, headers }) {
      const done = new AbortController();
      const call = (target, init) => fetch(world.url + target, { ...init, signal: done.signal });
      const owner = { authorization: `Bearer ${world.tokens.owner}`, ...JSON_BODY };
      let response: Response;
      if (path === "/mcp") {
        const params = {
          protocolVersion: "2025-11-25",
          capabilities: {},
          clientInfo: { name: "t", version: "1" },
        };
        const opened = await call(path, {
          method: "POST",
          headers: owner,
          body: message("initialize", params),
        });
        const session = { "mcp-session-id": opened.headers.get("mcp-session-id") };
        response = await call(path, { method, headers: { ...headers, ...session } });
      } else if (method === "POST") {
        const { value } = await (await call(path, { headers: owner })).body.getReader().read();
        const [endpoint] = /\/sse\S+/.exec(Buffer.from(value).toString());
        response = await call(endpoint, {
          method,
          headers: { ...headers, ...JSON_BODY },
          body: message("ping"),
        });
      } else response = await call(path, { headers });
      const text = response.ok ? "" : await response.text();
      done.abort();
      return {
        refusal: response.ok ? undefined : (CODE_BY_STATUS[response.status] ?? text),
        asked: "",
        text,
      };
    },
  };
}

export default [
  sessionRow("GET /mcp", OWNERS_ONLY),
  sessionRow("DELETE /mcp", OWNERS_ONLY),
  sessionRow("GET /sse", HARMLESS),
  sessionRow("POST /sse", OWNERS_ONLY),
];
