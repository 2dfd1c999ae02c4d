import { afterAll, beforeAll, expect, it } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { as, startApp } from "../fixtures/app.js";
import { blobFiles } from "../fixtures/data-folder.js";
import { DURABLE, eventually, startRedis, type TestRedis } from "../fixtures/redis.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const password = "hunter2";
let redis: TestRedis;
let server: TestServer;
let client: Client;

beforeAll(async () => {
  redis = await startRedis(DURABLE, { password });
  await redis.kill();
  const env = { SESSION_PROVIDER: "redis", REDIS_URL: `redis://:${password}@${redis.address}` };
  server = await startTestServer({ logLevel: "trace" }, { env });
  // A call that outlasts this deadline fails as `deadline_exceeded`, and so fails the test.
  client = createClient({ addr: server.url, retries: 0, timeoutMs: 15_000 });
});
afterAll(async () => {
  await server.stop();
  await redis.stop();
});

async function expectOutage() {
  const calls = [client.put("x"), client.sessions.create(), client.list().next(), client.watch().next()];
  const errors = await Promise.all(calls.map((call) => call.catch((error) => error)));
  expect(errors.map(({ code, reason }) => `${code} ${reason}`)).toEqual(
    calls.map(() => "unavailable STORE_UNAVAILABLE"),
  );
  const ready = await fetch(`${server.url}/readyz`);
  const { stores } = await ready.json();
  expect([ready.status, stores]).toEqual([
    503,
    { metadata: expect.stringContaining("Redis is not available"), blobs: "ok" },
  ]);
  expect((await fetch(`${server.url}/healthz`)).status).toBe(200);
  expect(JSON.stringify([errors.map(({ message }) => message), stores, server.log])).not.toContain(password);
}

it("starts without Redis, and serves once it is there", async () => {
  await expectOutage();
  expect(server.log).toContain(`Redis at ${redis.address} is not available`);
  await redis.start();
  expect(await client.text(await eventually(() => client.put("first")))).toBe("first");
});

it.each([
  ["killed", () => redis.kill(), () => redis.start()],
  ["frozen", () => redis.signal("SIGSTOP"), () => redis.signal("SIGCONT")],
])("is unavailable while Redis is %s, then resumes with nothing lost", async (_, fail, mend) => {
  const artifact = await client.put("kept");
  await fail();
  await expectOutage().finally(mend);
  await eventually(async () => expect((await fetch(`${server.url}/readyz`)).status).toBe(200));
  expect(await client.text(artifact)).toBe("kept");
});

it("warns that its signing keys are not shared", () => {
  expect(server.log).toContain("Set COATCHECK_AUTH_KEYS");
});

it("exits by itself on SIGTERM while Redis is down", async () => {
  await redis.kill();
  expect(await server.kill("SIGTERM")).toBe(0);
});

it("removes no content when Redis comes back empty", async () => {
  await using emptied = await startRedis();
  const app = await startApp({
    storage: { metadata: { provider: "redis", url: emptied.url, timeout: "10s" } },
  });
  await app.artifacts.put(as({}), { scope: "user" }, Buffer.from("precious"));
  await emptied.call("FLUSHALL");
  app.advance(48 * 3_600_000);
  await app.sweep();
  expect(blobFiles(app.dataDir)).toHaveLength(1);
});
