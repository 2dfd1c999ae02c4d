import { once } from "node:events";
import { inspect } from "node:util";
import { Redis } from "ioredis";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { parseRedisUrl } from "../../server/storage/metadata/redis/address.js";
import { metadataSuite } from "../contract/metadata-suite.js";
import { startFaultyProxy } from "../fixtures/faulty-proxy.js";
import {
  ACL_RULES,
  DURABLE,
  eventually,
  openRedisStore,
  startRedis,
  type TestRedis,
  useRedisStore,
} from "../fixtures/redis.js";

const SECRET = "hunter2";
const PASSWORD = `${SECRET}@:/,#%`;
const IN_URL = encodeURIComponent(PASSWORD);
const value = Buffer.from("v");

let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis(DURABLE, { password: PASSWORD });
  await redis.call("ACL", "SETUSER", "app", "on", `>${PASSWORD}`, ...ACL_RULES);
});
afterAll(() => redis.stop());
const urlAs = (user: string, path = "") => `redis://${user}:${IN_URL}@${redis.address}${path}`;

async function expectToWork(settings: object) {
  const lines: string[] = [];
  const store = await useRedisStore(settings, lines);
  const heard = [];
  await store.subscribe("t", { notice: (text) => heard.push(text), lost() {} });
  await store.commit(3, { puts: [{ key: "a", value }], notices: [{ topic: "t", payload: "hello" }] });
  expect(await store.get(3, "a")).toEqual(value);
  await eventually(() => expect(heard).toEqual(["hello"]));
  expect(lines).toEqual([]);
}

async function expectRefusal(settings: object, words: RegExp) {
  const lines: string[] = [];
  const error = await useRedisStore(settings, lines).catch((error) => error);
  expect(error.message).toMatch(words);
  expect(inspect([error, lines], { depth: 9, showHidden: true })).not.toContain(SECRET);
}

// The manual's rules allow neither KEYS nor SCAN.
metadataSuite("Redis, as the manual's ACL user", () => openRedisStore({ url: urlAs("app", "/2") }));

describe("signing in", () => {
  it.each([":", "", "default:"])("takes a password after %j", (user) =>
    expectToWork({ url: `redis://${user}${IN_URL}@${redis.address}` }),
  );

  it.each([
    ["no password", () => redis.url, /NOAUTH/],
    ["a wrong password", () => `redis://:${SECRET}@${redis.address}`, /WRONGPASS/],
    ["an unknown user", () => urlAs("nobody"), /WRONGPASS/],
    ["a database that does not exist", () => urlAs("", "/99"), /DB index is out of range/],
    [
      "a list of nodes that are no cluster",
      () => `${urlAs("")},${redis.address}`,
      /cluster support disabled/,
    ],
    ["another scheme", () => `http://:${SECRET}@127.0.0.1`, /does not start with redis:/],
    ["a broken escape", () => `redis://:${SECRET}%@127.0.0.1`, /starts no escape/],
    ["a URL without its host", () => `redis://app:${SECRET}`, /malformed host/],
  ])("refuses %s, and keeps the password out of the error and the log", (_, url, words) =>
    expectRefusal({ url: url() }, words),
  );

  it("keeps the password to itself when Redis quotes it back", async () => {
    await using quoting = await startRedis(['rename-command AUTH ""']);
    await expectRefusal({ url: `redis://:${SECRET}@${quoting.address}` }, /unknown command 'auth'/i);
  });

  it.each(["-hincrby", "-zadd", "-hset", "-set", "-eval", "resetchannels", "resetkeys"])(
    "refuses a user with %s at start, and not half-way through a commit",
    async (rule) => {
      await redis.call("ACL", "SETUSER", "short", "reset", "on", `>${PASSWORD}`, ...ACL_RULES, rule);
      await expectRefusal({ url: urlAs("short") }, /Cannot use Redis.*permissions/);
      await expectToWork({ url: urlAs("app") });
    },
  );

  it("speaks TLS, and checks the certificate", async () => {
    await using secure = await startRedis(DURABLE, { tls: true, password: PASSWORD });
    const url = `rediss://:${IN_URL}@${secure.address}`;
    await expectToWork({ url, caFile: secure.caFile });
    await expectRefusal({ url }, /certificate.*caFile/);
    await expectRefusal({ url, caFile: redis.caFile }, /certificate/);
  });

  it.each([
    ["redis://h", { mode: "standalone", nodes: [{ host: "h", port: 6379 }], db: 0, tls: false }],
    ["rediss://u:p@ss@[::1]:7/3", { nodes: [{ host: "::1", port: 7 }], password: "p@ss", db: 3, tls: true }],
    ["redis://a:1, redis://b:2", { mode: "cluster", nodes: [{ port: 1 }, { port: 2 }] }],
    ["redis+sentinel://a,b:5/main/1", { nodes: [{ port: 26379 }, { port: 5 }], master: "main", db: 1 }],
  ])("reads %s", (url, address) => expect(parseRedisUrl(url)).toMatchObject(address));
});

it.each([
  [[...DURABLE, "maxmemory-policy allkeys-lru"], /may evict keys \(maxmemory-policy allkeys-lru\)/],
  [[], /keeps nothing on disk/],
  [["save 60 1"], /loses all since its last snapshot/],
])("warns at start of the settings %j", async (settings, words) => {
  await using risky = await startRedis(settings);
  const lines: string[] = [];
  await useRedisStore({ url: risky.url }, lines);
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { level: 40, msg: expect.stringMatching(words) },
  ]);
});

it("keeps prefixes and databases apart, with their notices", async () => {
  const places = [
    { url: urlAs("", "/5") },
    { url: urlAs("", "/6") },
    { url: urlAs("", "/5"), keyPrefix: "b:" },
  ];
  const stores = await Promise.all(places.map((settings) => useRedisStore(settings)));
  const heard = [];
  await stores[0].subscribe("t", { notice: (text) => heard.push(text), lost() {} });
  for (const at of [2, 1, 0])
    await stores[at].commit(0, {
      puts: [{ key: `${at}`, value }],
      notices: [{ topic: "t", payload: `${at}` }],
    });
  expect(await stores[0].scan(0, { prefix: "", limit: 9 })).toEqual([{ key: "0", value }]);
  await eventually(() => expect(heard).toEqual(["0"]));
});

it("reads a large range in scripts of at most 500 entries", async () => {
  const store = await useRedisStore({ url: urlAs("", "/7") });
  const keys = Array.from({ length: 1200 }, (_, at) => `${at}`);
  await store.commit(0, { puts: keys.map((key) => ({ key, value })) });
  const monitor = new Redis({
    host: "127.0.0.1",
    port: redis.port,
    password: PASSWORD,
    monitor: true,
    protocol: 2,
  });
  await once(monitor, "monitoring");
  const reads: number[] = [];
  monitor.on("monitor", (_, [command]) => {
    if (/^eval/.test(command)) reads.push(0);
    if (command === "HGET") reads[reads.length - 1]++;
  });
  await store.scan(0, { prefix: "", limit: 1e6 });
  await store.getMany(0, keys);
  await eventually(() => expect(reads).toEqual([500, 500, 200, 500, 500, 200])).finally(() =>
    monitor.disconnect(),
  );
});

it.each(["cut", "stall"] as const)("applies a commit once when its reply is lost to a %s", async (fault) => {
  await using own = await startRedis(DURABLE);
  // The replies to 3,000 commits are 12,000 bytes. The fault comes among them, after the greeting's two INFOs.
  const greeting = 2 * `${await own.call("INFO")}`.length;
  await using proxy = await startFaultyProxy(own.address, fault, greeting + 8000);
  const store = await useRedisStore({ url: `redis://${proxy.address}`, timeout: "2s" });
  await own.call("CONFIG", "RESETSTAT");
  let acknowledged = 0;
  for (let round = 0; round < 30; round++) {
    const commits = Array.from({ length: 100 }, async (_, at) => {
      const key = `${round}/${at}`;
      const result = await store.commit(0, { counters: [{ key, delta: 1 }] }).catch(() => undefined);
      if (result) acknowledged++;
    });
    await Promise.all(commits);
  }
  const counters = await (await useRedisStore({ url: own.url })).scan(0, { prefix: "", limit: 9999 });
  expect(new Set(counters.map(({ value }) => `${value}`))).toEqual(new Set(["1"]));
  expect(counters.length).toBeGreaterThanOrEqual(acknowledged);
  const stats = `${await own.call("INFO", "commandstats")}`;
  const calls = (name: string) => Number(new RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(stats)[1]);
  expect(calls("get"), "commits that arrived, against those applied").toBeGreaterThan(calls("set"));
});

it("refuses writes to a full Redis whole, and still starts, reads and deletes", async () => {
  await using full = await startRedis(DURABLE);
  await (await useRedisStore({ url: full.url })).commit(0, { puts: [{ key: "old", value }] });
  await full.call("CONFIG", "SET", "maxmemory", 1);
  const store = await useRedisStore({ url: full.url });
  const write = store.commit(0, { puts: [{ key: "new", value }], counters: [{ key: "n", delta: 1 }] });
  await expect(write).rejects.toMatchObject({ code: "resource_exhausted", reason: "STORAGE_FULL" });
  expect(await store.scan(0, { prefix: "", limit: 9 })).toEqual([{ key: "old", value }]);
  expect(await store.commit(0, { deletes: ["old"] })).toEqual({ ok: true });
  expect(await store.get(0, "old")).toBeUndefined();
});
