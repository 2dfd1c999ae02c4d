import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Client as McpClient } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";

const HOUR = 3_600_000;
let server: TestServer;
let client: Client;
let sandbox: string;
beforeAll(async () => {
  server = await startTestServer({ limits: { sessionValues: 3, sessionValueBytes: 100 } });
});
beforeEach(() => {
  sandbox = randomUUID();
  client = createClient({ addr: server.address, sandbox, user: "ann" });
});
afterAll(() => server.stop());

const fails = (call, reason) => expect(call).rejects.toMatchObject({ reason });
const identity = () =>
  cleanEnv({ ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_SANDBOX_ID: sandbox, ARTIFACT_USER_ID: "ann" });

async function listed(from: Client, options = {}) {
  const names = [];
  for await (const { userId, id } of from.sessions.list(options)) names.push(`${userId}:${id}`);
  return names;
}

test("extending moves the expiry of a session and its artifacts, and touching moves only a sliding one's", async () => {
  const { sessions } = client;
  const fixed = await sessions.create({ ttlMs: HOUR });
  const sliding = await sessions.create({ ttlMs: HOUR, sliding: true });
  await sleep(5);
  const touched = await sessions.touch(fixed.id);
  expect(touched.expireTime).toEqual(fixed.expireTime);
  expect(+touched.touchTime).toBeGreaterThan(+fixed.touchTime);
  expect(+(await sessions.touch(sliding.id)).expireTime).toBeGreaterThan(+sliding.expireTime);

  const inside = client.with({ session: fixed.id });
  const artifact = await inside.put("kept");
  const { expireTime, touchTime } = await sessions.extend(fixed.id, 48 * HOUR);
  expect(expireTime - touchTime).toBe(48 * HOUR);
  expect((await inside.get(artifact)).expireTime).toEqual(expireTime);
  expect((await sessions.extend(fixed.id, 1000)).expireTime).toEqual(expireTime);
});

test("validating tells an expired session from an unknown one, and neither can be extended", async () => {
  const { id } = await client.sessions.create({ ttlMs: 1 });
  await expect.poll(() => client.sessions.validate(id)).toBe(false);
  expect(await client.rpc.sessions.validateSession({ id })).toMatchObject({ reason: "SESSION_EXPIRED" });
  expect(await client.rpc.sessions.validateSession({ id: "x" })).toMatchObject({
    reason: "SESSION_NOT_FOUND",
  });
  await fails(client.sessions.extend(id), "SESSION_EXPIRED");
  expect(await listed(client)).toEqual([]);
});

test("merges and increments from two processes all count", async () => {
  const second = await startTestServer({ dataDir: server.dataDir });
  onTestFinished(() => second.stop());
  const { id } = await client.sessions.create({ metadata: { big: 2n ** 53n + 1n, old: 1 } });
  const both = [client, client.with({ addr: second.address })].map(
    (one) => one.with({ session: id }).sessions,
  );
  await both[0].values.set("n", 2n ** 62n);
  const totals = await Promise.all(
    Array.from({ length: 40 }, async (_, n) => {
      await both[n % 2].update(id, { mergeMetadata: { [`k${n}`]: n, old: null } });
      return both[n % 2].values.increment("n");
    }),
  );
  expect(new Set(totals).size).toBe(40);
  expect(await both[1].values.get("n")).toBe(2n ** 62n + 40n);
  const { metadata } = await client.sessions.get(id);
  expect(Object.keys(metadata)).toHaveLength(41);
  expect(metadata.big).toBe(2n ** 53n + 1n);
});

test("a user lists their own sessions, a session only itself, and an admin everyone's", async () => {
  const admin = client.with({ user: "root", role: "admin" });
  for (const [userId, id] of [
    ["ann", "a"],
    ["ann", "b"],
    ["anna", "a"],
    ["bob", "c"],
  ])
    await admin.sessions.create({ userId, id });
  expect(await listed(client, { pageSize: 1 })).toEqual(["ann:a", "ann:b"]);
  expect(await listed(client.with({ session: "b" }))).toEqual(["ann:b"]);
  expect(await listed(admin, { pageSize: 3 })).toEqual(["ann:a", "ann:b", "anna:a", "bob:c"]);
  expect(await listed(admin, { userId: "bob" })).toEqual(["bob:c"]);
  expect(await listed(admin.with({ sandbox: "another" }))).toEqual([]);

  await fails(client.sessions.create({ userId: "bob" }), "ROLE_FORBIDS");
  await fails(client.with({ session: "a" }).sessions.delete(""), "INVALID_FIELD");
  await fails(client.sessions.get("c"), "SESSION_NOT_FOUND");
  await fails(
    client.with({ session: "a" }).sessions.values.get("k", { sessionId: "b" }),
    "SESSION_NOT_FOUND",
  );
  await fails(client.with({ role: "reader" }).sessions.extend("a"), "ROLE_FORBIDS");
  await admin.sessions.values.set("k", "from the admin", { userId: "bob", sessionId: "c" });
  expect(await client.with({ user: "bob", session: "c" }).sessions.values.get("k")).toBe("from the admin");
  await admin.sessions.delete("c", { userId: "bob" });
  expect(await admin.sessions.validate("c", { userId: "bob" })).toBe(false);
});

test("values are bounded in size and number, and one that has expired leaves room", async () => {
  const { values } = client.sessions;
  await fails(values.set("big", "x".repeat(100)), "LIMIT_EXCEEDED");
  await fails(values.set("", 1), "INVALID_FIELD");
  await values.set("brief", null, { ttlMs: 1 });
  await expect.poll(() => values.get("brief")).toBeUndefined();
  const results = await Promise.allSettled(
    ["a", "b", "c", "d", "e"].map((key) => values.set(`ü/${key}`, [key])),
  );
  expect(results.filter(({ status }) => status === "fulfilled")).toHaveLength(3);
  await expect(values.increment("f")).rejects.toThrow(/limits\.sessionValues/);
});

test("an increment is refused unless it is exact, and happens once for a request ID", async () => {
  const { values } = client.sessions;
  expect(await values.increment("n", { by: 2n ** 63n - 1n, requestId: "r" })).toBe(2n ** 63n - 1n);
  expect(await values.increment("n", { by: 2n ** 63n - 1n, requestId: "r" })).toBe(2n ** 63n - 1n);
  await fails(values.increment("n"), "VALUE_OVERFLOW");
  expect(await values.increment("n", { by: -2 })).toBe(2n ** 63n - 3n);
  await values.set("n", 1.5);
  await fails(values.increment("n"), "VALUE_NOT_INTEGER");
  expect([await values.delete("n"), await values.delete("n")]).toEqual([true, false]);
});

test("the commands manage sessions and values, and show usage", async () => {
  const run = (line: string) =>
    new Promise((resolve) =>
      execFile(process.execPath, [PROGRAM, ...line.split(" ")], { env: identity() }, (error, out, err) =>
        resolve(error ? `${error.code} ${out}${err}` : out),
      ),
    );
  expect(await run('session create job --ttl 1h --sliding --metadata {"a":1}')).toBe("job\n");
  expect(await run('session update job --merge-metadata {"b":2}')).toMatch(
    /\(sliding\)\nmetadata +\{"a":1,"b":2\}/,
  );
  const { expireTime, touchTime } = JSON.parse(await run("session extend job --ttl 7d --json"));
  expect(Date.parse(expireTime) - Date.parse(touchTime)).toBe(168 * HOUR);
  expect(await run("session list")).toMatch(/^job +\S+Z +ann\n$/);
  expect(await run("value set n word --session job")).toMatch(/^2 .*--text/);
  await run("value set n 9007199254740993 --session job");
  expect(await run("value increment n --by -2 --session job")).toBe("9007199254740991\n");
  expect(await run("value get n --session job --user root --role admin --owner ann")).toBe(
    "9007199254740991\n",
  );
  expect(await run("value get n")).toMatch(/^3 /);
  await client.with({ session: "job" }).put("12345");
  expect(await run("usage")).toMatch(/^session +0 B +0 items\nuser +5 B +1 item\n/);
  expect(await run("session delete job")).toBe("");
  expect(await run("session validate job")).toBe("3 not valid\n");
});

test("coatcheck mcp keeps its session alive, and starts it again if it has gone", async () => {
  const { expireTime } = await client.sessions.create({ id: "host", ttlMs: 8000 });
  const args = [PROGRAM, "mcp", "--config", server.configFile, "--session", "host"];
  const host = new McpClient({ name: "test", version: "1" });
  await host.connect(
    new StdioClientTransport({ command: process.execPath, args, env: identity(), stderr: "ignore" }),
  );
  onTestFinished(() => host.close());
  const expiry = async () => +(await client.sessions.get("host")).expireTime;
  const atStart = await expiry();
  expect(atStart).toBeGreaterThan(+expireTime);
  await expect.poll(expiry, { timeout: 20_000 }).toBeGreaterThan(atStart);

  await client.sessions.delete("host");
  await expect.poll(() => client.sessions.validate("host"), { timeout: 20_000 }).toBe(true);
  const result = await host.callTool({
    name: "write_artifact",
    arguments: { filename: "a.txt", content: "a" },
  });
  expect(result.isError).toBeFalsy();
});
