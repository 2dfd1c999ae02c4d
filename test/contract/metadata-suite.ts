import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import type { MetadataStore } from "../../server/storage/metadata/metadata-store.js";

const bytes = (text: string) => Buffer.from(text);
const text = (value?: Uint8Array) => (value === undefined ? undefined : Buffer.from(value).toString());

/** What every MetadataStore must do. */
export function metadataSuite(name: string, open: () => Promise<MetadataStore> | MetadataStore) {
  describe(`MetadataStore: ${name}`, () => {
    let store: MetadataStore;
    let p: string;
    const put = (partition: number, ...keys: string[]) =>
      store.commit(partition, { puts: keys.map((key) => ({ key: p + key, value: bytes(key) })) });
    const get = async (key: string, partition = 1) => text(await store.get(partition, p + key));
    const scan = async (prefix: string, limit = 1000, after?: string) =>
      (await store.scan(1, { prefix: p + prefix, limit, after: after && p + after })).map(({ key }) =>
        key.slice(p.length),
      );

    beforeAll(async () => {
      store = await open();
    });
    beforeEach(() => {
      p = `${randomUUID()}/`;
    });
    afterAll(() => store.close());

    it("returns every byte value, and tells an empty value from an absent one", async () => {
      const all = Buffer.from(Array.from({ length: 256 * 300 }, (_, index) => index % 256));
      const puts = [
        { key: `${p}all`, value: all },
        { key: `${p}empty`, value: new Uint8Array(0) },
      ];
      await store.commit(1, { puts });
      const [got, empty, absent] = await store.getMany(1, [`${p}all`, `${p}empty`, `${p}absent`]);
      expect(Buffer.from(got).equals(all)).toBe(true);
      expect(empty).toHaveLength(0);
      expect(absent).toBeUndefined();
      expect(await store.getMany(1, [])).toEqual([]);
    });

    it("keeps partitions apart", async () => {
      for (const partition of [0, 255]) await put(partition, "a");
      expect([await get("a", 0), await get("a", 1), await get("a", 255)]).toEqual(["a", undefined, "a"]);
      expect(await scan("")).toEqual([]);
    });

    it("scans a prefix in pages, and takes pattern characters as text", async () => {
      await put(1, "a", "a/1", "a/2", "a/3", "a0", "b/1", "a*/1", "a%/1", "a/\u{10FFFF}z");
      expect(await scan("a/", 2)).toEqual(["a/1", "a/2"]);
      expect(await scan("a/", 9, "a/2")).toEqual(["a/3", "a/\u{10FFFF}z"]);
      expect(await scan("a/", 1, "a")).toEqual(["a/1"]);
      expect(await scan("a/", 9, "b")).toEqual([]);
      expect([await scan("a*"), await scan("a%"), await scan("A")]).toEqual([["a*/1"], ["a%/1"], []]);
    });

    it("orders any keys by their UTF-8 bytes", async () => {
      const keys = [
        ...new Set([
          ...fc.sample(fc.string({ unit: "binary" }), { seed: 1, numRuns: 300 }),
          "\0",
          "a\0b",
          "\uE000",
          "😀",
        ]),
      ];
      await put(1, ...keys);
      const sorted = keys.toSorted((left, right) => Buffer.compare(bytes(left), bytes(right)));
      expect(await scan("")).toEqual(sorted);
      for (const at of [1, 50, 150])
        expect(await scan("", 3, sorted[at])).toEqual(sorted.slice(at + 1, at + 4));
    });

    it("drops deleted keys from reads and scans", async () => {
      await put(1, "a", "b");
      expect(await store.commit(1, { deletes: [`${p}a`, `${p}never`] })).toEqual({ ok: true });
      expect([await get("a"), await scan("")]).toEqual([undefined, ["b"]]);
    });

    it.each([
      ["another value", "a", bytes("other")],
      ["absence", "a", undefined],
      ["an empty value where there is none", "none", new Uint8Array(0)],
    ])("applies nothing when a check expects %s", async (_, key, value) => {
      await put(1, "a");
      const result = await store.commit(1, {
        checks: [{ key: p + key, value }],
        puts: [{ key: `${p}b`, value: bytes("b") }],
        deletes: [`${p}a`],
        counters: [{ key: `${p}n`, delta: 1 }],
      });
      expect(result).toEqual({ ok: false, failed: "check", key: p + key });
      expect(await scan("")).toEqual(["a"]);
    });

    it("applies nothing when a counter would pass its bound, and always lets it fall", async () => {
      await store.commit(1, { counters: [{ key: `${p}n`, delta: 10, max: 10 }] });
      const counters = [
        { key: `${p}m`, delta: 1 },
        { key: `${p}n`, delta: 1, max: 10 },
      ];
      const result = await store.commit(1, { puts: [{ key: `${p}b`, value: bytes("b") }], counters });
      expect(result).toEqual({ ok: false, failed: "counter", key: `${p}n` });
      expect(await scan("")).toEqual(["n"]);
      await store.commit(1, { counters: [{ key: `${p}n`, delta: -1, max: 2 }] });
      expect(await get("n")).toBe("9");
    });

    it("keeps large counters exact, and removes one that reaches zero", async () => {
      await store.commit(1, { counters: [{ key: `${p}n`, delta: 2 ** 52 + 1 }] });
      expect(await get("n")).toBe("4503599627370497");
      await store.commit(1, { counters: [{ key: `${p}n`, delta: -(2 ** 52 + 1) }] });
      expect(await scan("")).toEqual([]);
    });

    it("lets exactly one of many racing creators win", async () => {
      const race = Array.from({ length: 50 }, (_, index) =>
        store.commit(1, {
          checks: [{ key: `${p}a`, value: undefined }],
          puts: [{ key: `${p}a`, value: bytes(`${index}`) }],
        }),
      );
      const winners = (await Promise.all(race)).flatMap((result, index) => (result.ok ? [`${index}`] : []));
      expect(winners).toEqual([await get("a")]);
    });

    it("holds a bound exactly under concurrent commits", async () => {
      const race = Array.from({ length: 100 }, () =>
        store.commit(1, { counters: [{ key: `${p}n`, delta: 3, max: 100 }] }),
      );
      expect((await Promise.all(race)).filter((result) => result.ok)).toHaveLength(33);
      expect(await get("n")).toBe("99");
    });

    it("gives a topic's listeners the notices of applied commits, in order, until they leave", async () => {
      const heard = { first: [], second: [] };
      const listen = (into: string[]) =>
        store.subscribe(p, { notice: (text) => into.push(text), lost: () => into.push("lost") });
      const say = (payload: string, more = {}) =>
        store.commit(1, { notices: [{ topic: p, payload }], ...more });
      await say("too early");
      const [leave, leaveSecond] = [await listen(heard.first), await listen(heard.second)];
      await say("refused", { checks: [{ key: `${p}a`, value: bytes("x") }] });
      await store.commit(1, { notices: [{ topic: `${p}other`, payload: "another topic" }] });
      for (const payload of ["1", "größe 2"]) await say(payload);
      await expect.poll(() => heard.first).toEqual(["1", "größe 2"]);
      leave();
      await say("3");
      await expect.poll(() => heard).toEqual({ first: ["1", "größe 2"], second: ["1", "größe 2", "3"] });
      leaveSecond();
    });

    it("gives each snapshot its own moment, whatever is committed meanwhile", async () => {
      const keys = Array.from({ length: 1200 }, (_, index) => String(index).padStart(4, "0"));
      await put(7, ...keys);
      await store.commit(7, { counters: [{ key: `${p}n`, delta: 1 }] });
      async function begin() {
        const batches = store.snapshot(7)[Symbol.asyncIterator]();
        const seen = new Map();
        let next = await batches.next();
        return async () => {
          for (; !next.done; next = await batches.next())
            for (const { key, value } of next.value) seen.set(key, text(value));
          const own = [...seen].filter(([key, value]) => key.startsWith(p) && value !== undefined);
          return Object.fromEntries(own.map(([key, value]) => [key.slice(p.length), value]));
        };
      }
      const change = (deleted: string, value: string) =>
        store.commit(7, {
          deletes: [p + deleted],
          puts: ["1100", "new"].map((key) => ({ key: p + key, value: bytes(value) })),
          counters: [{ key: `${p}n`, delta: 1 }],
        });
      const first = await begin();
      await change("1198", "");
      const second = await begin();
      await change("1199", "later");
      const original = { ...Object.fromEntries(keys.map((key) => [key, key])), n: "1" };
      expect(await first()).toEqual(original);
      await change("1197", "last");
      expect(await second()).toEqual({ ...original, 1198: undefined, 1100: "", new: "", n: "2" });
    });

    it("commits and reads ten thousand keys at once", async () => {
      const keys = Array.from({ length: 10_000 }, (_, index) => String(index).padStart(5, "0"));
      await put(1, ...keys);
      expect(await scan("", 20_000)).toEqual(keys);
      expect(
        (
          await store.getMany(
            1,
            keys.map((key) => p + key),
          )
        ).map(text),
      ).toEqual(keys);
    });
  });
}
