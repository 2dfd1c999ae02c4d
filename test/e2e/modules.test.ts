import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { loadConfig } from "../../server/config/load.js";
import { parseConfig } from "../../server/config/parse.js";
import { configFolder } from "../fixtures/mcp-host.js";
import { HAS_PROC } from "../fixtures/process-stats.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";

const path = resolve("test/fixtures/tool-module.mjs");
const WAIT = { timeout: 30_000 };
const scratch = configFolder().folder;
const broken = join(scratch, "broken.mjs");

let server: TestServer;
let client: Client;
const call = (name, args?) => client.tools.call(name, args);
const data = async (name, args?) => (await call(name, args)).structuredContent;

function isRunning(pid) {
  try {
    process.kill(pid, 0);
    // A container's first process may leave the dead unreaped.
    return !HAS_PROC || !readFileSync(`/proc/${pid}/stat`, "utf8").includes(") Z ");
  } catch {
    return false;
  }
}

/** Starts a misdeed. Gives the IDs of its processes, and the way to wait for its result. */
async function misbehave(module, args, options?) {
  const events = client.tools.stream(`${module}__misbehave`, args, options)[Symbol.asyncIterator]();
  const pids = JSON.parse((await events.next()).value.content[0].text);
  return { pids, result: async () => (await events.next()).value.result };
}

beforeAll(async () => {
  writeFileSync(broken, "export const = 1;");
  const example = loadConfig({ file: "examples/local-tools/coatcheck.json", flags: {}, env: {} });
  server = await startTestServer(
    {
      limits: { artifactBytes: "8MiB" },
      modules: {
        pool: { path, workers: { count: 2, memoryBytes: "160MiB" }, env: { GIVEN: "yes" } },
        inline: { path, isolation: "none" },
        hasty: { path, timeouts: { call: "2s" } },
        text: { path: example.modules.text.path },
        broken: { path: broken },
      },
    },
    { env: { SERVER_SECRET: "not for workers" } },
  );
  client = createClient({ addr: server.url, user: "ada" });
  await vi.waitFor(async () => {
    const servers = (await client.tools.list()).map((tool) => tool.server);
    expect(servers).toEqual(expect.arrayContaining(["pool", "inline", "hasty", "text"]));
  }, WAIT);
});
afterAll(async () => {
  await server.stop();
  rmSync(scratch, { recursive: true, force: true });
});

test("a module that does not load says why, and is offered once it is mended", async () => {
  await vi.waitFor(
    async () => expect((await call("broken__ping")).text).toMatch(/could not be loaded: Unexpected token/),
    WAIT,
  );
  writeFileSync(broken, 'export const ping = { name: "ping", run: () => "pong" };');
  await vi.waitFor(async () => expect((await call("broken__ping")).text).toBe("pong"), WAIT);
});

describe.each(["pool", "inline"])("a module in %s", (module) => {
  test("is told the caller, the trace and the call", async () => {
    const traceId = "ab".repeat(16);
    const headers = { traceparent: `00-${traceId}-${"1".repeat(16)}-01` };
    const { result } = await client.rpc.tools.executeTool({ name: `${module}__about` }, { headers });
    const about = JSON.parse(result.text);
    expect(about).toMatchObject({ caller: { user: "ada", role: "writer" }, traceId, callId: result.callId });
    expect(about.pid === server.pid).toBe(module === "inline");
  });

  test("has its arguments and results checked, by Zod or by JSON Schema", async () => {
    expect(await data(`${module}__even`, { n: "8" })).toEqual({ n: 4 });
    expect((await call(`${module}__even`, { n: 3 })).error).toMatchObject({
      code: "invalid_arguments",
      field: "/n",
    });
    expect((await call(`${module}__half`, {})).error).toMatchObject({
      code: "invalid_arguments",
      field: "/n",
    });
    for (const result of [
      await call(`${module}__even`, { n: 2, by: 4 }),
      await call(`${module}__half`, { n: 1 }),
    ])
      expect(result.error).toMatchObject({
        code: "execution_failed",
        message: expect.stringContaining('schema at "/n"'),
      });
    expect(await data(`${module}__half`, { n: 9007199254740993n })).toEqual({ n: 9007199254740993n });
  });

  test("streams, and what it yields is its result", async () => {
    const events = [];
    for await (const event of client.tools.stream(`${module}__count`, { n: 2 })) events.push(event);
    expect(events).toMatchObject([
      { total: 2 },
      { content: [{ text: "1 " }] },
      { content: [{ text: "2 " }] },
      { result: { text: "1 2 " } },
    ]);
  });

  test("fails with the message that it throws", async () => {
    expect(await call(`${module}__misbehave`, { how: "throw" })).toMatchObject({
      isError: true,
      text: "It went wrong.",
    });
  });

  test("reaches the store with the caller's rights, until the call ends", async () => {
    const store = (as, name, ...args) => as.tools.call(`${module}__store`, { call: name, args });
    const { artifacts } = await store(client, "put", "a;b\n1;2\n", { filename: "t.csv" });
    expect(artifacts).toMatchObject([{ userId: "ada", filename: "t.csv", source: `${module}__store` }]);
    const [{ id }] = artifacts;
    expect((await store(client, "json", id)).structuredContent).toEqual({ answer: [{ a: 1, b: 2 }] });
    expect((await call(`${module}__store`, { call: "text", args: [id], late: true })).text).toBe(
      "The call has ended.",
    );
    expect((await store(client.with({ user: "bob" }), "text", id)).isError).toBe(true);
    expect((await store(client.with({ role: "reader" }), "put", "x")).text).toContain("reader role");
    expect((await store(client, "put", "x".repeat(9 * 2 ** 20))).text).toContain("limits.artifactBytes");
  });
});

describe("a worker", () => {
  test("gets only the environment that it is given, and what it prints is logged", async () => {
    const { env } = await data("pool__about");
    expect([env.GIVEN, env.SERVER_SECRET]).toEqual(["yes", undefined]);
    await vi.waitFor(() => expect(server.log).toContain("printed by a call"), WAIT);
  });

  test.each([
    ["heap", "more than 160 MiB"],
    ["buffers", "more than 160 MiB"],
    ["exit", "crashed (exit code 7)"],
    ["reject", "crashed (exit code 1)"],
  ])("dies alone of %s", async (how, message) => {
    const stop = new AbortController();
    const neighbour = await misbehave("pool", { how: "wait" }, { signal: stop.signal });
    expect((await call("pool__misbehave", { how })).error.message).toContain(message);
    expect(isRunning(neighbour.pids[0])).toBe(true);
    stop.abort();
    expect(await data("pool__even", { n: 2 })).toEqual({ n: 1 });
  });

  test("in an endless loop is killed at its timeout, with what it started", async () => {
    const { pids, result } = await misbehave("hasty", { how: "loop", child: true });
    expect((await result()).error).toMatchObject({ code: "timeout", retryable: false });
    await vi.waitFor(() => expect(pids.filter(isRunning)).toEqual([]), WAIT);
    expect(await data("hasty__even", { n: 2 })).toEqual({ n: 1 });
  });

  test("is shared by calls that wait their turn", async () => {
    const abouts = await Promise.all(Array.from({ length: 12 }, () => data("pool__about")));
    expect(new Set(abouts.map(({ pid }) => pid)).size).toBeLessThanOrEqual(2);
    expect(new Set(abouts.map(({ callId }) => callId)).size).toBe(12);
  });
});

test.each([
  [{ modules: { a: { path, isolation: "none", workers: {} } } }, 'it needs "isolation": "process"'],
  [{ modules: { a: { path, workers: { memoryBytes: "1MiB" } } } }, "at least 128MiB"],
  [{ modules: { a: { path } }, mcpServers: { a: { command: "a" } } }, "mcpServers has that name too"],
])("settings that cannot work are refused (%#)", (config, message) => {
  expect(() => parseConfig(config)).toThrow(message);
});

test("the example's tools sum, find and compress", async () => {
  const { uri } = await client.put("city,n\nOslo,1\nRome,2\n", { filename: "a.csv" });
  expect(await data("text__sum", { rows: uri, column: "n" })).toEqual({ sum: 3 });
  expect((await call("text__sum", { rows: uri, column: "city" })).error).toMatchObject({ field: "/column" });
  expect((await call("text__find", { file: uri, text: "Rome" })).text).toBe("Rome,2\n");
  const content = randomBytes(3_000_000);
  const { text, artifacts } = await call("text__gzip", { file: (await client.put(content)).uri });
  expect(text).toContain(artifacts[0].uri);
  expect(gunzipSync(await buffer(client.stream(artifacts[0].uri))).equals(content)).toBe(true);
});

test("a module in coatcheck mcp neither prints into MCP nor keeps it from exiting", async () => {
  const { folder, file } = configFolder(() => ({ modules: { inline: { path, isolation: "none" } } }));
  const child = spawn(process.execPath, [PROGRAM, "mcp", "--config", file], { env: cleanEnv() });
  onTestFinished(() => {
    child.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  });
  const [closed, stderr] = [once(child, "close"), child.stderr.toArray()];
  const send = (message) => child.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
  const clientInfo = { name: "test", version: "1" };
  send({
    id: 1,
    method: "initialize",
    params: { protocolVersion: "2025-06-18", capabilities: {}, clientInfo },
  });
  for await (const line of createInterface({ input: child.stdout })) {
    const { id, result } = JSON.parse(line);
    if (id === 1) send({ id: 2, method: "tools/call", params: { name: "inline__about" } });
    if (id !== 2) continue;
    expect(result.structuredContent.pid).toBe(child.pid);
    child.stdin.end();
  }
  expect(await closed).toEqual([0, null]);
  expect((await stderr).join("")).toMatch(/while loading.*by a call.*no line break/s);
});

test("workers die with a server that is killed, even in an endless loop", async () => {
  const idle = (await data("hasty__about")).pid;
  const { pids } = await misbehave("pool", { how: "loop", child: true });
  expect([idle, ...pids].filter(isRunning)).toHaveLength(3);
  await server.kill("SIGKILL");
  await vi.waitFor(() => expect([idle, ...pids].filter(isRunning)).toEqual([]), WAIT);
});
