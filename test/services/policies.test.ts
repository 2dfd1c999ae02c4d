import { afterAll, beforeAll, expect, it } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { eventually, policyUpstream } from "../fixtures/policies.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { redisSettings, s3Settings } from "../fixtures/services.js";

const upstream = policyUpstream();
const { runs, started, release } = upstream;
let servers: TestServer[];
let a: Client;
let b: Client;

beforeAll(async () => {
  const config = {
    storage: { metadata: redisSettings(), blobs: s3Settings() },
    policies: { lease: "3s" },
    mcpServers: {
      up: upstream.server({}, { read: { cache: { ttl: "1h" } } }),
      limited: upstream.server(
        {},
        { read: { rateLimits: [{ calls: 7, window: "1h" }] }, write: { concurrency: { calls: 2 } } },
      ),
    },
  };
  servers = [await startTestServer(config), await startTestServer(config)];
  [a, b] = servers.map(({ url }) => createClient({ addr: url, retries: 0 })) as [Client, Client];
});
afterAll(() => Promise.all(servers.map((server) => server.stop())));

const onBoth = (times: number, ...call: Parameters<Client["tools"]["call"]>) =>
  Promise.all(Array.from({ length: times }, (_, n) => (n % 2 ? a : b).tools.call(...call)));
const slotsOf = async (client: Client) =>
  (await client.policies.list({ tool: "limited__write" }))[0]?.concurrency[0];

it("holds a rate limit across two replicas", async () => {
  const results = await onBoth(40, "limited__read", { tag: "rate" });
  expect(results.filter(({ error }) => error?.code === "rate_limited")).toHaveLength(33);
  expect(runs("rate")).toBe(7);
});

it("holds a concurrency limit across two replicas", async () => {
  const results = onBoth(10, "limited__write", { tag: "slots", until: "slots" });
  await eventually(async () => ((await slotsOf(a))?.queued ?? 0) + ((await slotsOf(b))?.queued ?? 0)).toBe(8);
  await started("slots", 2);
  release("slots");
  expect((await results).filter(({ isError }) => isError)).toEqual([]);
  expect(await slotsOf(a)).toMatchObject({ running: 0 });
});

it("answers from the other replica's cache, with a ticket that either redeems", async () => {
  const args = { tag: "cache", bytes: 200_000 };
  await a.tools.call("up__read", args);
  const { cached, artifacts } = await b.tools.call("up__read", args);
  expect([cached, runs("cache")]).toEqual([true, 1]);
  expect(await a.text(artifacts[0]?.id ?? "")).toContain('"tag":"cache"');
});

it("runs a key once when both replicas get it at the same time", async () => {
  const results = await onBoth(10, "up__write", { tag: "key" }, { idempotencyKey: "key" });
  expect(results.filter(({ cached, isError }) => cached && !isError)).toHaveLength(9);
  expect(runs("key")).toBe(1);
});

it("frees the slot and the keys of a replica that dies, and only those", async () => {
  const write = [
    "limited__write",
    { tag: "lost-write", until: "lost" },
    { idempotencyKey: "write" },
  ] as const;
  const put = ["up__put", { tag: "lost-put", until: "lost" }, { idempotencyKey: "put" }] as const;
  const alive = b.tools.call("limited__write", { tag: "alive", until: "alive" }, { idempotencyKey: "alive" });
  await started("alive");
  const lost = Promise.allSettled([a.tools.call(...write), a.tools.call(...put)]);
  await Promise.all([started("lost-write"), started("lost-put")]);
  await servers[0]?.kill();
  await lost;
  release("lost");

  const [next, writeAgain, putAgain] = await Promise.all([
    b.tools.call("limited__write"),
    b.tools.call(...write),
    b.tools.call(...put),
  ]);
  expect(next.isError).toBe(false);
  expect(writeAgain.error).toMatchObject({
    retryable: false,
    message: expect.stringContaining("may have run"),
  });
  expect(await b.policies.keyState("write")).toBe("interrupted");
  expect([putAgain.isError, runs("lost-write"), runs("lost-put")]).toEqual([false, 1, 2]);
  // This call began before the lost ones, so it has outlived its first lease.
  await eventually(() => b.policies.keyState("alive")).toBe("running");
  await eventually(() => slotsOf(b)).toMatchObject({ running: 1 });
  release("alive");
  expect((await alive).isError).toBe(false);
});
