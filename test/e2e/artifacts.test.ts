import { hash, randomBytes, randomUUID } from "node:crypto";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { RUN_STORAGE } from "../fixtures/blob-providers.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const BYTES = randomBytes(700_000);
const fails = (call, reason) => expect(call).rejects.toMatchObject({ reason });

async function all(items, field = "filename") {
  const values = [];
  for await (const item of items) values.push(item[field]);
  return values;
}

describe.each(Object.keys(RUN_STORAGE))("on the %s provider", (provider) => {
  let server: TestServer;
  let client: Client;
  beforeAll(async () => {
    const retention = { versions: 3, sweepInterval: "50ms" };
    server = await startTestServer({ storage: RUN_STORAGE[provider], retention });
  });
  beforeEach(() => {
    client = createClient({ addr: server.address, sandbox: randomUUID(), user: "ada" });
  });
  afterAll(() => server.stop());
  const inSession = async () => client.with({ session: (await client.sessions.create()).id });

  test("each scope is seen by its owners alone, and only an admin writes the sandbox's", async () => {
    const session = await inSession();
    await session.put("1", { filename: "session" });
    await session.put("2", { filename: "user", scope: "user" });
    await fails(session.put("3", { scope: "sandbox" }), "ROLE_FORBIDS");
    await client.with({ role: "admin" }).put("3", { filename: "sandbox", scope: "sandbox" });

    expect(await all(session.list())).toEqual(["sandbox", "user", "session"]);
    expect(await all(client.list())).toEqual(["sandbox", "user"]);
    expect(await all(client.with({ user: "bob" }).list())).toEqual(["sandbox"]);
    expect(await all(client.with({ sandbox: "other" }).list())).toEqual([]);
  });

  test("a promoted artifact outlives its session, with its ID and versions", async () => {
    const session = await inSession();
    const { id, sessionId } = await session.append(await session.put("a"), "b");
    expect(await session.promote(id)).toMatchObject({ id, scope: "user", expireTime: undefined });
    await client.sessions.delete(sessionId);
    expect([await client.text(id), await client.text(id, { version: 1 })]).toEqual(["ab", "a"]);
  });

  test("not even an admin copies into another session or user", async () => {
    const artifact = await (await inSession()).put("a");
    await fails(client.with({ role: "admin" }).copy(artifact, { scope: "session" }), "CROSS_OWNER_COPY");
    await fails(
      client.with({ role: "admin", user: "bob" }).copy(artifact, { scope: "user" }),
      "CROSS_OWNER_COPY",
    );
  });

  test("each change is a version under the same ID, and the set number are kept", async () => {
    const { id } = await client.put("first", { filename: "a.txt" });
    await client.replace(id, "a\nb\n");
    await client.append(id, "c\n");
    await client.patch(id, { startLine: 2, lineCount: 1, text: "B" });
    const last = await client.patch(id, { oldText: "c", newText: "ç" });

    expect(last).toMatchObject({
      id,
      version: 5,
      mimeType: "text/plain",
      sha256: hash("sha256", "a\nB\nç\n"),
    });
    expect(await all(client.versions(id, { pageSize: 3 }), "version")).toEqual([5, 4, 3, 2]);
    expect(await client.text(id, { version: 3 })).toBe("a\nb\nc\n");
    expect(await client.get(id, { version: 2 })).toMatchObject({ sizeBytes: 4 });
    await fails(client.read(id, { version: 1 }), "VERSION_NOT_FOUND");
  });

  test("of writers who expect the same version, one wins and the rest are aborted", async () => {
    const { id } = await client.put("a");
    const options = { expectedVersion: 1 };
    const results = await Promise.allSettled([
      client.replace(id, "ab", options),
      client.append(id, "c", options),
      client.patch(id, { oldText: "a", newText: "ad" }, options),
    ]);
    expect(results.map(({ reason }) => reason?.code).sort()).toEqual(["aborted", "aborted", undefined]);
    await fails(client.delete(id, options), "VERSION_CONFLICT");
    expect(await client.get(id)).toMatchObject({ version: 2, sizeBytes: 2 });
  });

  test("concurrent appends and merges are all kept", async () => {
    const { id } = await client.put("");
    const letters = [..."abcdefgh"];
    await Promise.all(
      letters.flatMap((l) => [client.append(id, l), client.update(id, { mergeMetadata: { [l]: 1 } })]),
    );
    expect([...(await client.text(id))].sort()).toEqual(letters);
    expect(Object.keys((await client.get(id)).metadata).sort()).toEqual(letters);
  });

  test("metadata is merged or replaced, and the expiry extended or cleared", async () => {
    const { id, expireTime } = await client.put("a", { ttlMs: 60_000, metadata: { a: { b: 1 }, c: 2 } });
    const merged = await client.update(id, { mergeMetadata: { a: { n: 9007199254740993n }, c: null } });
    expect(merged).toMatchObject({ version: 1, expireTime });
    expect(merged.metadata).toEqual({ a: { b: 1, n: 9007199254740993n } });
    expect((await client.update(id, { metadata: {} })).metadata).toEqual({});
    expect((await client.extend(id, 7_200_000)).expireTime - expireTime).toBeGreaterThan(7_000_000);
    expect((await client.extend(id, null)).expireTime).toBeUndefined();
  });

  test("a copy lives on when its original is changed and deleted", async () => {
    const original = await client.put(BYTES, { filename: "a.bin" });
    const copy = await client.copy(original, { path: "/copies/" });
    await client.replace(original, "other");
    await client.delete(original);
    expect(copy).toMatchObject({ path: "/copies/a.bin", filename: "a.bin" });
    expect(BYTES.equals(await client.read(copy))).toBe(true);
  });

  test("lookups and folders follow a move and a rename", async () => {
    const { id } = await client.put("a", { path: "/in/größe.txt" });
    await client.put("b", { path: "/out/deep/", filename: "b.txt" });
    await fails(client.put("c", { path: "/out/" }), "INVALID_FIELD");
    expect((await client.find({ filename: "größe.txt".normalize("NFD") })).id).toBe(id);

    await client.move(id, "/out/");
    await client.rename(id, "new.txt");
    expect(await client.find({ path: "/out/größe.txt" })).toMatchObject({ id, filename: "new.txt" });
    await fails(client.find({ path: "/in/größe.txt" }), "ARTIFACT_NOT_FOUND");
    await fails(client.find({ filename: "größe.txt" }), "ARTIFACT_NOT_FOUND");
    expect(await all(client.listFolder(), "path")).toEqual(["/out"]);
    expect(await all(client.listFolder("/out", { pageSize: 1 }), "path")).toEqual([
      "/out/deep",
      "/out/größe.txt",
    ]);
    const deep = await all(client.listFolder("/", { recursive: true }), "path");
    expect(deep).toEqual(["/out/deep/b.txt", "/out/größe.txt"]);
  });

  test("a search takes each kind of condition", async () => {
    const first = await client.put("a,b", {
      path: "/x/A.csv",
      source: "sql",
      metadata: { k: { n: 1, m: 2 } },
    });
    await expect.poll(Date.now).toBeGreaterThan(first.createTime.getTime());
    const { createTime } = await client.put("{}", {
      filename: "b.json",
      scope: "user",
      metadata: { k: { n: 2 } },
    });
    for (const filter of [
      { scope: "session" },
      { mimePrefix: "text/" },
      { source: "sql" },
      { nameGlob: "a.{csv,tsv}" },
      { folder: "/x" },
      { createdBefore: createTime },
      { metadata: { k: { n: 1 } } },
    ]) {
      expect(await all(client.list({ ...filter, pageSize: 1 })), JSON.stringify(filter)).toEqual(["A.csv"]);
    }
    expect(await all(client.list({ createdAfter: createTime }))).toEqual(["b.json"]);
  });

  test.each(["list", "listFolder"])("%s neither skips nor repeats while others write", async (listing) => {
    const paths = Array.from({ length: 8 }, (_, n) => `/f/${n}`);
    await client.putMany(paths.map((path) => ({ content: "a", path })));
    const seen = [];
    const options = { pageSize: 2 };
    for await (const item of listing === "list" ? client.list(options) : client.listFolder("/f", options)) {
      seen.push(item.path);
      await client.delete(item.artifact ?? item);
      await client.put("new", { path: `/f/!${seen.length}` });
    }
    expect(seen.sort()).toEqual(paths);
  });

  test("each item of a batch succeeds or fails alone", async () => {
    const put = await client.putMany([{ content: "a" }, { content: "b", path: "/../b" }, { content: BYTES }]);
    expect(put.map(({ error }) => error?.reason)).toEqual([undefined, "INVALID_FIELD", undefined]);
    const ids = [put[0].artifact.uri, "ab7k2m9qx4t8wcd", put[2].artifact];
    const read = await client.readMany(ids);
    expect(read[1].error).toMatchObject({ name: "CoatcheckError", code: "not_found" });
    expect(BYTES.equals(read[2].content)).toBe(true);
    expect((await client.getMany(ids)).map(({ artifact }) => artifact?.sizeBytes)).toEqual([
      1,
      undefined,
      700_000,
    ]);
    expect((await client.deleteMany(ids)).map(({ error }) => error?.code)).toEqual([
      undefined,
      "not_found",
      undefined,
    ]);
    expect(await all(client.list())).toEqual([]);
    await fails(client.getMany(Array(1001).fill("a")), "LIMIT_EXCEEDED");
  });

  test("a range is the bytes that were asked for", async () => {
    const { id } = await client.put(BYTES);
    for (const [range, start, end] of [
      [{ offset: 262_100, length: 300_000 }, 262_100, 562_100],
      [{ offset: -5 }, 699_995],
      [{ offset: 699_999, length: 9 }, 699_999],
      [{ length: 0 }, 0, 0],
      [{ offset: 700_000 }, 700_000],
    ]) {
      expect(BYTES.subarray(start, end).equals(await client.read(id, range))).toBe(true);
    }
    await fails(client.read(id, { offset: 700_001 }), "RANGE_PAST_END");
    const { content } = await client.rpc.artifacts.readArtifact({ id, offset: 3n, length: 2n });
    expect(BYTES.subarray(3, 5).equals(content)).toBe(true);
  });

  test("a write that is repeated with its request ID happens once", async () => {
    const twice = async (write) => {
      const options = { requestId: randomUUID() };
      const [first, second] = await Promise.all([write(options), write(options)]);
      expect([second, await write(options)]).toEqual([first, first]);
      return first;
    };
    const { id } = await twice((options) => client.put("a", options));
    await twice((options) => client.replace(id, "b", { ...options, expectedVersion: 1 }));
    await twice((options) => client.append(id, "c", options));
    await twice((options) => client.patch(id, { oldText: "b", newText: "bb" }, options));
    await twice((options) => client.copy(id, options));
    expect(await client.text(id)).toBe("bbc");
    expect(await all(client.list(), "version")).toEqual([1, 4]);
    await client.delete(id, { requestId: "one" });
    await client.delete(id, { requestId: "one" });
    await fails(client.put("a", { requestId: "one" }), "REQUEST_ID_REUSED");
  });

  test("content with the wrong checksum is not stored", async () => {
    const sha256 = hash("sha256", BYTES);
    const { id } = await client.put(BYTES, { sha256 });
    await fails(client.put(BYTES.subarray(1), { sha256 }), "CHECKSUM_MISMATCH");
    await fails(client.replace(id, "a", { sha256 }), "CHECKSUM_MISMATCH");
    await fails(client.append(id, "a", { sha256 }), "CHECKSUM_MISMATCH");
    expect(await all(client.list(), "version")).toEqual([1]);
  });

  test("content is changed over RPC too, in one message or a stream", async () => {
    const { id } = await client.put("a");
    const { artifacts } = client.rpc;
    await artifacts.replaceArtifact({ id, content: Buffer.from("b") });
    await artifacts.appendArtifact({ id, content: Buffer.from("c") });
    async function* messages() {
      yield { part: { case: "edit", value: { id, append: true, expectedVersion: 3n } } };
      yield { part: { case: "chunk", value: Buffer.from("d") } };
    }
    await artifacts.uploadArtifact(messages());
    expect(await client.text(id)).toBe("bcd");
  });

  test("a watch reports the caller's own events, in order", async () => {
    const onReady = async () => {
      await client.with({ user: "bob" }).put("not hers");
      await client.delete(await client.append(await client.put("a", { filename: "a" }), "b"));
      await client.put("b", { filename: "b", ttlMs: 1 });
    };
    const events = [];
    for await (const { kind, filename, version } of client.watch({ onReady })) {
      if (events.push(`${kind} ${filename} ${version}`) === 5) break;
    }
    expect(events).toEqual(["created a 1", "changed a 2", "deleted a 2", "created b 1", "expired b 1"]);
  });
});
