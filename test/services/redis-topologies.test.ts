import { inspect } from "node:util";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { PARTITIONS } from "../../server/storage/ids.js";
import { counterValue, type MetadataStore } from "../../server/storage/metadata/metadata-store.js";
import { hashTag } from "../../server/storage/metadata/redis/hash-tags.js";
import { metadataSuite } from "../contract/metadata-suite.js";
import {
  ACL_RULES,
  eventually,
  openRedisStore,
  startCluster,
  startRedis,
  type TestRedis,
  useRedisStore,
} from "../fixtures/redis.js";

const password = "hunter2";
const add = (store: MetadataStore, partition: number, key: string) =>
  store.commit(partition, { counters: [{ key, delta: 1 }] });

async function listen(store: MetadataStore) {
  const heard: string[] = [];
  await store.subscribe("t", { notice: (text) => heard.push(text), lost: () => heard.push("lost") });
  return heard;
}

describe("a cluster of three nodes", () => {
  let nodes: TestRedis[];
  beforeAll(async () => {
    nodes = await startCluster(password);
    for (const node of nodes) await node.call("ACL", "SETUSER", "app", "on", `>${password}`, ...ACL_RULES);
  });
  afterAll(() => Promise.all(nodes.map((node) => node.stop())));
  const seeded = () => ({ url: `redis+cluster://:${password}@${nodes[0].address}` });

  metadataSuite("from one seed, as the manual's ACL user", () =>
    openRedisStore({ url: `redis+cluster://app:${password}@${nodes[0].address}` }),
  );
  metadataSuite("from a comma-separated URL", () =>
    openRedisStore({ url: `redis://:${password}@${nodes.map(({ address }) => address).join(",")}` }),
  );

  it("spreads the partitions evenly, and hears notices from all", async () => {
    const store = await useRedisStore({ ...seeded(), keyPrefix: "spread:" });
    const heard = await listen(store);
    const commit = { counters: [{ key: "n", delta: 1 }], notices: [{ topic: "t", payload: "x" }] };
    await Promise.all(PARTITIONS.map((partition) => store.commit(partition, commit)));
    for (const node of nodes)
      expect((await node.call("KEYS", "spread:*:keys")).length).toBeOneOf([84, 85, 86]);
    const slots = [];
    for (const partition of [0, 1, 100, 255])
      slots.push(await nodes[0].call("CLUSTER", "KEYSLOT", hashTag(partition)));
    expect(slots.map((slot) => slot >> 6)).toEqual([0, 1, 100, 255]);
    await eventually(() => expect(heard).toEqual(PARTITIONS.map(() => "x")));
  });

  it("says so when it is given any one node as a standalone server", async () => {
    for (const { address } of nodes)
      await expect(useRedisStore({ url: `redis://:${password}@${address}` })).rejects.toThrow(
        "redis+cluster://",
      );
  });

  it("refuses a wrong password without showing it", async () => {
    const lines: string[] = [];
    const error = await useRedisStore(
      { url: `redis+cluster://:${password}x@${nodes[0].address}` },
      lines,
    ).catch((error) => error);
    expect(error.message).toContain("WRONGPASS");
    expect(inspect([error, lines], { depth: 9 })).not.toContain(password);
  });

  it.each([
    ["killed", "10s", (node) => node.kill(), (node) => node.start()],
    ["frozen", "3s", (node) => node.signal("SIGSTOP"), (node) => node.signal("SIGCONT")],
  ])(
    "serves the other nodes' partitions while one is %s, and all when it is back",
    async (name, timeout, fail, mend) => {
      const store = await useRedisStore({ ...seeded(), keyPrefix: name, timeout });
      await Promise.all(PARTITIONS.map((partition) => add(store, partition, "n")));
      const held = (await nodes[1].call("KEYS", `${name}*:keys`)).map((key) => Number(/\d+/.exec(key)));
      const heard = await listen(store);
      const readAll = () =>
        Promise.all(
          PARTITIONS.map((partition) => store.get(partition, "n").then(counterValue, ({ code }) => code)),
        );
      await fail(nodes[1]);
      expect(await readAll()).toEqual(
        PARTITIONS.map((partition) => (held.includes(partition) ? "unavailable" : 1)),
      );
      await eventually(() => expect(heard).toEqual(["lost"]));
      await mend(nodes[1]);
      await eventually(async () => expect(await readAll()).toEqual(PARTITIONS.map(() => 1)));
    },
  );
});

describe("a master, its replica and a sentinel", () => {
  let master: TestRedis;
  let replica: TestRedis;
  let sentinel: TestRedis;
  let store: MetadataStore;
  const settings = () => ({
    url: `redis+sentinel://:${password}@${sentinel.address}/main`,
    sentinelPassword: `${password}-sentinel`,
  });

  beforeAll(async () => {
    master = await startRedis(["repl-diskless-sync-delay 0"], { password });
    replica = await startRedis([`replicaof 127.0.0.1 ${master.port}`, `masterauth ${password}`], {
      password,
    });
    await eventually(async () => expect(await master.call("INFO", "replication")).toContain("state=online"));
    const rules = [
      `monitor main 127.0.0.1 ${master.port} 1`,
      `auth-pass main ${password}`,
      "failover-timeout main 5000",
    ];
    sentinel = await startRedis(
      rules.map((rule) => `sentinel ${rule}`),
      { sentinel: true, password: `${password}-sentinel` },
    );
    await eventually(async () =>
      expect(await sentinel.call("SENTINEL", "REPLICAS", "main")).toEqual([
        expect.arrayContaining(["slave", "ok"]),
      ]),
    );
    store = await openRedisStore(settings());
  });
  afterAll(async () => {
    await store.close();
    await Promise.all([sentinel, master, replica].map((node) => node.stop()));
  });
  const kept = () => ({ ...store, close: async () => {} });

  metadataSuite("before a failover", kept);

  describe("when the master is killed amid writes", () => {
    it("keeps what was replicated, applies nothing twice, ends subscriptions and carries on", async () => {
      const heard = await listen(store);
      await add(store, 1, "replicated");
      await eventually(async () =>
        expect(await replica.call("HGET", `coatcheck:${hashTag(1)}:values`, "replicated")).toBe("1"),
      );
      const outcomes: string[] = [];
      let writing = true;
      const writers = [1, 2, 3, 4].map(async (writer) => {
        for (let count = 0; writing; count++) {
          outcomes.push(
            await add(store, 2, `${writer}/${count}`).then(
              () => "ok",
              ({ code }) => code,
            ),
          );
          await new Promise((resolve) => setTimeout(resolve, 5));
        }
      });
      try {
        await eventually(() => expect(outcomes.length).toBeGreaterThan(20));
        await master.kill();
        // Only now, so that a busy machine cannot make a living master seem dead.
        await sentinel.call("SENTINEL", "SET", "main", "down-after-milliseconds", 1000);
        await eventually(async () => expect(await replica.call("ROLE")).toContain("master"));
        await sentinel.call("SENTINEL", "SET", "main", "down-after-milliseconds", 30_000);
        await eventually(() => add(store, 1, "after"));
      } finally {
        writing = false;
        await Promise.all(writers);
      }
      expect(new Set(outcomes)).toEqual(new Set(["ok", "unavailable"]));
      const counters = await store.scan(2, { prefix: "", limit: 1e6 });
      expect(new Set(counters.map(({ value }) => counterValue(value)))).toEqual(new Set([1]));
      expect(counterValue(await store.get(1, "replicated"))).toBe(1);
      expect(heard).toEqual(["lost"]);
    });
  });

  metadataSuite("on the same store after the failover", kept);

  it("refuses a wrong sentinel password without showing it", async () => {
    const lines: string[] = [];
    const error = await useRedisStore({ ...settings(), sentinelPassword: password }, lines).catch(
      (error) => error,
    );
    expect(error.message).toMatch(/WRONGPASS|NOAUTH/);
    expect(inspect([error, lines], { depth: 9 })).not.toContain(password);
  });
});
