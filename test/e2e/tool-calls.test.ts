import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";

const WORKER = fileURLToPath(new URL("../fixtures/worker-upstream.mjs", import.meta.url));
const mcpServers = { w: { command: process.execPath, args: [WORKER] } };
const soon = { timeout: 30_000 };

let server: TestServer;
let users = 0;
beforeAll(async () => {
  server = await startTestServer({ mcpServers, limits: { batchItems: 20 } });
});
afterAll(() => server.stop());

const newClient = () => createClient({ addr: server.url, user: `user-${++users}` });
const stateOf = async ({ tools }) => JSON.parse((await tools.call("w__state")).text);
const isHeld = (client, key) => expect.poll(async () => (await stateOf(client)).held, soon).toContain(key);
const wasCanceled = (client, key) =>
  expect.poll(async () => (await stateOf(client)).canceled, soon).toContain(key);

async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

test("a batch keeps its order and its bound, and one failure leaves the rest alone", async () => {
  const client = newClient();
  const naps = Array.from({ length: 9 }, (_, n) => ({
    name: "w__nap",
    args: { ms: 90 - n * 10, say: `${n}` },
  }));
  const odd = [{ name: "w__fail" }, { name: "w__nip" }, { name: "w__nap", args: "{oops" }];
  const results = await client.tools.batch([...naps, ...odd], { concurrency: 3 });
  expect(results.map(({ error, text }) => error?.code ?? text)).toEqual([
    ..."012345678",
    "execution_failed",
    "not_found",
    "invalid_arguments",
  ]);
  expect(results.map(({ attempts }) => attempts).slice(8)).toEqual([1, 1, 0, 0]);
  expect((await stateOf(client)).mostRunning).toBe(3);
  await expect(client.tools.batch(Array(21).fill(naps[0]))).rejects.toThrow("limits.batchItems");
});

test("a stream gives progress before the result, and leaving it cancels the call", async () => {
  const client = newClient();
  const events = [];
  for await (const event of client.tools.stream("w__work", { key: "streamed" })) {
    events.push(event);
    if (event.kind === "progress") await client.tools.call("w__release", { key: "streamed" });
  }
  expect(events).toMatchObject([
    { kind: "progress", progress: 1, total: 2, message: "half" },
    { kind: "result", result: { text: "x" } },
  ]);

  for await (const _ of client.tools.stream("w__work", { key: "left" })) break;
  await wasCanceled(client, "left");
  await expect
    .poll(() => all(client.tools.audit({ failedOnly: true })), soon)
    .toMatchObject([{ errorCode: "canceled" }]);
});

test("a background call shows its progress, and keeps its result as an artifact", async () => {
  const client = newClient();
  const { id, state } = await client.tools.start("w__work", { key: "kept", bytes: 100_000 });
  expect(state).toBe("running");
  await expect.poll(async () => (await client.tools.poll(id)).progress?.message, soon).toBe("half");
  const waiting = client.tools.wait(id);
  await client.tools.call("w__release", { key: "kept" });
  const { result, resultArtifact, ...call } = await waiting;
  expect(call).toMatchObject({ state: "succeeded", tool: "w__work", progress: undefined });
  expect(result).toMatchObject({ callId: id, attempts: 1, artifacts: [{ sizeBytes: 100_000 }] });
  expect(await client.json(resultArtifact.id)).toEqual({ content: result.content });
  expect((await client.tools.cancel(id)).state).toBe("succeeded");

  const failed = await client.tools.wait((await client.tools.start("w__nip")).id);
  expect(failed).toMatchObject({ state: "failed", result: { error: { code: "not_found" } } });
  expect(failed.result.error.suggestions).toContain("w__nap");
});

test("a background call ends with its session", async () => {
  const client = newClient();
  const session = await client.sessions.create();
  await client.with({ session: session.id }).tools.start("w__work", { key: "orphan" });
  await isHeld(client, "orphan");
  await client.sessions.delete(session.id);
  await wasCanceled(client, "orphan");
});

test("another process polls and cancels a background call, and learns when its server has stopped", async () => {
  const { storage } = server;
  const other = await startTestServer({ mcpServers, dataDir: server.dataDir, storage });
  onTestFinished(() => other.stop());
  const here = newClient();
  const there = here.with({ addr: other.url });
  const [first, second] = await Promise.all(["a", "b"].map((key) => there.tools.start("w__work", { key })));
  await Promise.all([isHeld(there, "a"), isHeld(there, "b")]);

  await here.tools.cancel(first.id);
  expect((await here.tools.wait(first.id)).state).toBe("canceled");
  await wasCanceled(there, "a");
  await other.kill("SIGTERM");
  const { state, result } = await here.tools.poll(second.id);
  expect([state, result.error.code, result.error.retryable]).toEqual([
    "failed",
    "upstream_unavailable",
    false,
  ]);
});

test("the audit names who, the tool, the artifacts and the outcome, and no content", async () => {
  const client = newClient();
  const input = await client.put("s3cr3t ".repeat(5000));
  const { artifacts, callId } = await client.tools.call("w__nap", { ms: 0, say: input.uri });
  await client.tools.call("w__fail", { password: "s3cr3t" });
  await client.tools.call("s3cr3t");

  const records = await all(client.tools.audit({ pageSize: 2 }));
  expect(records).toMatchObject([
    { tool: "", errorCode: "not_found", attempts: 0 },
    { tool: "w__fail", server: "w", errorCode: "execution_failed" },
    {
      callId,
      userId: `user-${users}`,
      errorCode: undefined,
      inputs: [{ id: input.id, version: 1, sizeBytes: 35_000 }],
      outputs: [{ id: artifacts[0].id }],
    },
  ]);
  expect(JSON.stringify(records)).not.toMatch(/s3cr3t|printer/);
  expect(await all(client.tools.audit({ artifactId: input.uri }))).toEqual([records[2]]);
  expect(await all(client.tools.audit({ tool: "w__f*" }))).toEqual([records[1]]);
  expect(await all(client.tools.audit({ startedAfter: new Date(Date.now() + 60_000) }))).toEqual([]);
  const admin = newClient().with({ role: "admin" });
  expect(await all(admin.tools.audit({ userId: records[0].userId }))).toEqual(records);
  expect(await all(admin.tools.audit())).toEqual(expect.arrayContaining(records));
});

test("the CLI runs batches and background calls, and lists them", async () => {
  const run = (args, input = "") =>
    new Promise((resolve) => {
      const env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_USER_ID: "cli" });
      execFile(process.execPath, [PROGRAM, ...args], { env }, (error, out, err) =>
        resolve({ code: error?.code ?? 0, out, err }),
      ).stdin.end(input);
    });
  const nap = { ms: 0, say: "hello" };
  const calls = JSON.stringify([{ name: "w__nap", arguments: nap }, { name: "w__fail" }]);
  expect(await run(["batch", "-"], calls)).toEqual({
    code: 7,
    out: "hello\n",
    err: "coatcheck: The printer is on fire.\n",
  });
  expect(await run(["batch", "-"], '[{"tool": "x"}]')).toMatchObject({
    code: 2,
    err: expect.stringContaining("/0/name"),
  });
  const id = (await run(["call", "w__nap", JSON.stringify(nap), "--background"])).out.trim();
  expect((await run(["result", id, "--wait"])).out).toBe("hello\n");
  expect((await run(["audit", "-n", "1"])).out).toMatch(new RegExp(`^\\S+  ${id} .* cli  w__nap  ok\n$`));
});
