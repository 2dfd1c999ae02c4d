import { randomBytes, randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import type { BlobStore, ByteRange } from "../../server/storage/blobs/blob-store.js";

async function* inChunks(content: Buffer, size = 70_001) {
  for (let at = 0; at < content.length; at += size) yield content.subarray(at, at + size);
}

/** What every BlobStore must do. */
export function blobSuite(name: string, open: () => Promise<BlobStore> | BlobStore) {
  describe(`BlobStore: ${name}`, () => {
    let store: BlobStore;
    let p: string;
    const read = (key: string, range?: ByteRange) => buffer(Readable.from(store.get(p + key, range)));
    const list = async (prefix = "") =>
      (await Readable.from(store.list(p + prefix)).toArray()).sort((left, right) =>
        left.key < right.key ? -1 : 1,
      );

    beforeAll(async () => {
      store = await open();
    });
    beforeEach(() => {
      p = `grid/${randomUUID()}/`;
    });
    afterAll(() => store.close());

    it.each([0, 1, 1024 * 1024, 17 * 1024 * 1024 + 3])("returns %i bytes unchanged", async (size) => {
      const content = randomBytes(size);
      await store.put(`${p}a`, inChunks(content));
      expect((await read("a")).equals(content)).toBe(true);
    });

    it("reads ranges across chunks, and cuts one that passes the end", async () => {
      const content = randomBytes(3_000_000);
      await store.put(`${p}a`, inChunks(content));
      for (const [offset, length] of [
        [0, 1],
        [70_000, 2],
        [262_143, 1_500_000],
        [2_999_999, 1],
        [2_999_990, 100],
      ]) {
        expect((await read("a", { offset, length })).equals(content.subarray(offset, offset + length))).toBe(
          true,
        );
      }
    });

    it("says that a blob is missing, also after a delete, which can be repeated", async () => {
      await expect(read("a")).rejects.toMatchObject({ reason: "CONTENT_MISSING" });
      await store.put(`${p}a`, inChunks(Buffer.from("x")));
      await store.delete(`${p}a`);
      await store.delete(`${p}a`);
      await expect(read("a")).rejects.toMatchObject({ reason: "CONTENT_MISSING" });
      expect(await list()).toEqual([]);
    });

    it("shows nothing of a put until it ends, and nothing at all when its source fails", async () => {
      const failure = new Error("the source broke");
      let seenMeanwhile: unknown;
      async function* failing() {
        yield* inChunks(randomBytes(12 * 1024 * 1024));
        seenMeanwhile = await list();
        throw failure;
      }
      await expect(store.put(`${p}a`, failing())).rejects.toBe(failure);
      expect([seenMeanwhile, await list()]).toEqual([[], []]);
    });

    it("replaces a blob whole, and keeps the old one when the new one fails", async () => {
      await store.put(`${p}a`, inChunks(Buffer.from("the first")));
      await store.put(`${p}a`, inChunks(Buffer.from("second")));
      async function* failing() {
        yield Buffer.from("third");
        throw new Error("broke");
      }
      await expect(store.put(`${p}a`, failing())).rejects.toThrow("broke");
      expect(String(await read("a"))).toBe("second");
    });

    it("lists what is under a prefix at any depth, with sizes and times", async () => {
      for (const key of ["s/a", "s/deep/er/b", "s2/c"]) await store.put(p + key, inChunks(Buffer.from(key)));
      const found = await list("s/");
      expect(found.map(({ key, size }) => [key, size])).toEqual([
        [`${p}s/a`, 3],
        [`${p}s/deep/er/b`, 11],
      ]);
      expect(Math.abs(found[0].modifiedTime - Date.now())).toBeLessThan(3_600_000);
    });

    it("keeps every blob when puts and deletes race in one folder", async () => {
      const churn = Array.from({ length: 8 }, async (_, lane) => {
        for (let round = 0; round < 10; round++) {
          await store.put(`${p}${lane}`, inChunks(Buffer.from(`${round}`)));
          expect(String(await read(`${lane}`))).toBe(`${round}`);
          await store.delete(`${p}${lane}`);
        }
      });
      await Promise.all(churn);
    });

    it("still serves after many reads are abandoned", async () => {
      const content = randomBytes(4 * 1024 * 1024);
      await store.put(`${p}a`, inChunks(content));
      for (let round = 0; round < 80; round++) for await (const _ of store.get(`${p}a`)) break;
      expect((await read("a")).equals(content)).toBe(true);
      await store.check();
    });

    it.each(["../out", "/absolute", "a/../../b", "a\\b", "a//b"])("refuses the key %s", async (key) => {
      await expect(store.put(key, inChunks(Buffer.from("x")))).rejects.toThrow("Not a blob key");
    });
  });
}
