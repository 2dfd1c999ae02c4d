import { mkdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { configFolder } from "../fixtures/mcp-host.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { connectTalkingHost, overHttp, overStdio, TALKER } from "../fixtures/talking.js";

const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });
const talker = (protocol) => ({ command: process.execPath, args: [TALKER], protocol });
const LIST = { id: 1, method: "tools/list" };
let server: TestServer;

beforeAll(async () => {
  const mcpServers = { old: { ...talker("legacy"), sharedLogs: true }, new: talker("modern") };
  server = await startTestServer({ mcpServers });
});
afterAll(() => server.stop());

async function connect(era, transport) {
  const host = await connectTalkingHost("ada", era, transport);
  onTestFinished(() => host.client.close());
  return host;
}

function send({ url }: TestServer, method, headers, message?, signal?) {
  return fetch(`${url}/mcp`, {
    method,
    signal,
    headers: {
      "content-type": "application/json",
      accept: "application/json, text/event-stream",
      ...headers,
    },
    body: message && JSON.stringify(Array.isArray(message) ? message : { jsonrpc: "2.0", ...message }),
  });
}

async function initialize(at: TestServer) {
  const params = {
    protocolVersion: "2025-06-18",
    capabilities: {},
    clientInfo: { name: "raw", version: "1" },
  };
  const response = await send(at, "POST", {}, { id: 0, method: "initialize", params });
  expect(await response.text()).toContain('"protocolVersion":"2025-06-18"');
  const id = response.headers.get("mcp-session-id");
  return id ? { "mcp-session-id": id } : undefined;
}

describe("a protocol session", () => {
  test("belongs to its caller, and is gone after DELETE", async () => {
    const session = await initialize(server);
    for (const stranger of [
      { "coatcheck-user": "bob" },
      { "coatcheck-role": "reader" },
      { "mcp-session-id": "x" },
    ]) {
      for (const method of ["POST", "GET", "DELETE"]) {
        const response = await send(
          server,
          method,
          { ...session, ...stranger },
          method === "POST" ? LIST : undefined,
        );
        expect(response.status).toBe(404);
      }
    }
    const stream = await send(server, "GET", session);
    expect((await send(server, "POST", session, LIST)).status).toBe(200);
    expect((await send(server, "DELETE", session)).status).toBe(200);
    await stream.text();
    expect((await send(server, "POST", session, LIST)).status).toBe(404);
  });

  test("answers a batch, and refuses what is not MCP", async () => {
    const session = await initialize(server);
    const ping = (id) => ({ jsonrpc: "2.0", id, method: "ping" });
    expect(
      (await (await send(server, "POST", session, [ping(1), ping(2)])).text()).match(/"result"/g),
    ).toHaveLength(2);
    expect((await send(server, "POST", session, [ping(1), ping(1)])).status).toBe(400);
    expect((await send(server, "POST", session, { hello: 1 })).status).toBe(400);
    expect(
      (await send(server, "POST", { ...session, "mcp-protocol-version": "1999-01-01" }, LIST)).status,
    ).toBe(400);
    expect((await send(server, "POST", { ...session, "content-type": "text/plain" }, LIST)).status).toBe(415);
  });

  test("makes room when idle, is taken up by another replica, and is not needed for plain calls", async () => {
    const small = await startTestServer({ mcp: { sessions: 1 } });
    onTestFinished(() => small.stop());
    const [first, fromElsewhere] = [await initialize(small), await initialize(server)];
    const hangUp = new AbortController();
    expect((await send(small, "GET", fromElsewhere, undefined, hangUp.signal)).status).toBe(200);

    expect(await initialize(small)).toBeUndefined();
    expect(await (await send(small, "GET", first)).text()).toContain("mcp.sessions");
    expect(await (await send(small, "POST", first, LIST)).text()).toContain("write_artifact");
    hangUp.abort();
    await until(async () => expect(await initialize(small)).toBeDefined());
  });

  test("on /sse takes no message from another user", async () => {
    const reader = (await fetch(`${server.url}/sse`)).body.pipeThrough(new TextDecoderStream()).getReader();
    const [endpoint] = /\/sse\?\S+/.exec((await reader.read()).value);
    const post = (user) =>
      fetch(server.url + endpoint, {
        method: "POST",
        headers: { "content-type": "application/json", "coatcheck-user": user },
        body: JSON.stringify({ jsonrpc: "2.0", id: user, method: "ping" }),
      });
    expect([(await post("bob")).status, (await post("local")).status]).toEqual([404, 202]);
    expect((await reader.read()).value).toContain('"id":"local"');
    await reader.cancel();
  });
});

test("with sharedLogs, an old stdio upstream's logs go to whichever user is calling", async () => {
  for (const user of ["ada", "bob"]) {
    const host = await connect("old", overHttp(`${server.url}/mcp`, { "coatcheck-user": user }));
    await host.call("old__mutter", { text: user });
    expect(host.heard("message")).toEqual([{ level: "error", data: user }]);
  }
});

test("hosts carry on after the server restarts", async () => {
  const args = ["--addr", server.address, "--session", "window-1"];
  const [direct, old, modern] = await Promise.all([
    connect("old", overHttp(`${server.url}/mcp`)),
    connect("old", overStdio(args)),
    connect("new", overStdio(args)),
  ]);
  const { artifacts } = server.clients({ session: "window-1" });
  const { artifact } = await artifacts.putArtifact({ filename: "a.txt", content: Buffer.from("a") });
  await old.client.subscribeResource({ uri: artifact.uri });
  await old.client.setLoggingLevel("error");
  await modern.client.listen({ promptsListChanged: true, resourceSubscriptions: [artifact.uri] });
  const lost = expect(old.call("new__wait", { key: "lost" })).rejects.toThrow(/went away.*may have run/);
  await until(async () => expect((await old.call("new__state")).waiting).toEqual(["lost"]));

  await server.kill();
  await lost;
  await server.restart();
  for (const host of [old, modern]) {
    await until(() =>
      expect(
        host.heard("resources/list_changed").length + host.heard("prompts/list_changed").length,
      ).toBeGreaterThan(0),
    );
  }
  for (const host of [direct, old, modern]) {
    expect(await host.call("old__ask", { kinds: ["roots"] })).toEqual([{ roots: [{ uri: "file:///ada" }] }]);
  }
  await old.call("new__report", { text: "after" });
  expect(old.heard("message")).toMatchObject([{ level: "error" }]);
  await old.client.callTool({
    name: "edit_artifact",
    arguments: { id: artifact.id, new_text: "b", append: true },
  });
  for (const host of [old, modern])
    await until(() => expect(host.heard("resources/updated")).toHaveLength(1));
});

test("a bridge passes on why the server refused it", async () => {
  const transport = overStdio(["--addr", server.address], { ARTIFACT_TOKEN: "not-a-token" });
  await expect(connect("old", transport)).rejects.toThrow(/HTTP 401.*token/i);
});

test("the only host of `coatcheck mcp` gives its roots to a server that asks outside any call", async () => {
  const script = createRequire(import.meta.url).resolve(
    "@modelcontextprotocol/server-filesystem/dist/index.js",
  );
  const { folder, file } = configFolder((at) => ({
    mcpServers: { files: { command: process.execPath, args: [script, at] } },
  }));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const project = join(folder, "project");
  mkdirSync(project);
  const { client } = await connect("old", overStdio(["--config", file]));
  await client.listTools();
  client.setRequestHandler("roots/list", () => ({ roots: [{ uri: pathToFileURL(project).href }] }));
  await client.sendRootsListChanged();
  await until(async () => {
    const { content } = await client.callTool({ name: "files__list_allowed_directories", arguments: {} });
    expect(content[0].text).toContain(project);
  });
});
