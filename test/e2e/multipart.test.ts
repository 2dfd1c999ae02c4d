import { createHash, randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { PassThrough, Readable } from "node:stream";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type Client, createClient, type Progress } from "../../clients/typescript/src/index.js";
import { thresholdFor } from "../../clients/typescript/src/multipart.js";
import { blobFiles, blobKeys } from "../fixtures/data-folder.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const PART = 100_000;
const content = randomBytes(3.5 * PART);
const partOf = (number: number) => content.subarray((number - 1) * PART, number * PART);
const sha256 = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");
const shape = { filename: "big.bin", sizeBytes: content.length, partSizeBytes: PART };
const all = async <T>(items: AsyncIterable<T>): Promise<T[]> => Readable.from(items).toArray();

let server: TestServer;
const newUser = (at = server) => createClient({ addr: at.url, user: randomUUID() });
const staged = async (id: string) => (await blobKeys(server, "staging/")).filter((key) => key.includes(id));

async function uploaded(client: Client, numbers = [1, 2, 3, 4], options = {}) {
  const upload = await client.uploads.begin({ ...shape, ...options });
  await Promise.all(numbers.map((number) => client.uploads.putPart(upload, number, partOf(number))));
  return upload;
}

beforeAll(async () => {
  server = await startTestServer({
    limits: { artifactBytes: "8MiB", stagedBytes: "20MiB", openUploads: 5 },
    quotas: { user: { bytes: "6MiB" } },
  });
});
afterAll(() => server.stop());

describe("an upload in parts", () => {
  it("takes parts in any order, by HTTP, RPC and URL, lists them, and frees them when complete", async () => {
    const client = newUser();
    const upload = await uploaded(client, [4, 2], { metadata: { a: 1 } });
    await client.rpc.transfers.uploadPart({ uploadId: upload.id, number: 3, content: partOf(3) });
    const [signed] = await client.uploads.partUrls(upload, [1], { viaServer: true });
    const answer = await fetch(signed?.url ?? "", { method: "PUT", body: partOf(1) });
    expect(await answer.json()).toMatchObject({ part: { number: 1 }, sha256: sha256(partOf(1)) });
    expect((await client.uploads.get(upload)).parts).toEqual(
      [1, 2, 3, 4].map((number) => ({ number, sizeBytes: partOf(number).length })),
    );
    expect(await staged(upload.id)).toHaveLength(4);

    const artifact = await client.uploads.complete(upload);
    expect(artifact).toMatchObject({ filename: "big.bin", sha256: sha256(content), metadata: { a: 1 } });
    expect(sha256(await client.read(artifact))).toBe(sha256(content));
    expect(await staged(upload.id)).toEqual([]);
    expect((await fetch(signed?.url ?? "", { method: "PUT", body: partOf(2) })).status).toBe(400);
    await expect(client.uploads.abort(upload)).rejects.toMatchObject({ reason: "UPLOAD_COMPLETED" });
  });

  it("names the missing parts, and keeps the others through a kill", async () => {
    const client = newUser();
    const upload = await uploaded(client, [1, 3]);
    await server.kill();
    await server.restart();
    await expect(client.uploads.complete(upload)).rejects.toMatchObject({
      message: expect.stringContaining("lacks parts 2, 4"),
      metadata: { missing_parts: "2,4" },
    });
    expect((await client.uploads.send(upload, content)).sha256).toBe(sha256(content));
  });

  it("keeps a part when sending it again fails, and replaces it when that succeeds", async () => {
    const client = newUser();
    const upload = await uploaded(client);
    const other = Buffer.alloc(PART);
    const again = { uploadId: upload.id, number: 1, content: other, sha256: sha256(partOf(1)) };
    await expect(client.rpc.transfers.uploadPart(again)).rejects.toThrow(/SHA-256/);
    await client.uploads.putPart(upload, 2, other);
    await expect(client.uploads.send(upload, content)).rejects.toMatchObject({ reason: "CHECKSUM_MISMATCH" });
    await client.uploads.putPart(upload, 2, partOf(2));
    expect((await client.uploads.complete(upload)).sha256).toBe(sha256(content));
  });

  it("makes one artifact when two processes complete it at once, and again later", async () => {
    const second = await startTestServer({ dataDir: server.dataDir });
    try {
      const client = newUser();
      const upload = await uploaded(client);
      const there = client.with({ addr: second.url });
      const made = await Promise.all([client, there, client, there].map((c) => c.uploads.complete(upload)));
      made.push(await there.uploads.send(upload, content));
      const [only, ...more] = await all(client.list());
      expect(more).toEqual([]);
      expect(made).toEqual(Array(5).fill(only));
    } finally {
      await second.stop();
    }
  });

  it("needs the count of parts when no size was stated", async () => {
    const client = newUser();
    const upload = await uploaded(client, [1, 2, 3], { sizeBytes: undefined });
    await expect(client.uploads.complete(upload)).rejects.toThrow(/part_count is needed/);
    await expect(client.uploads.complete(upload, { partCount: 2 })).rejects.toThrow(/part 3 has arrived/);
    await expect(client.uploads.complete(upload, { partCount: 4 })).rejects.toThrow(/lacks part 4/);
    expect((await client.uploads.complete(upload, { partCount: 3 })).sizeBytes).toBe(3 * PART);
  });

  it("refuses parts that do not fit its layout", async () => {
    const client = newUser();
    const upload = await uploaded(client, []);
    for (const number of [0, 5]) {
      await expect(client.uploads.putPart(upload, number, partOf(1))).rejects.toThrow(/from 1 to 4/);
    }
    await expect(client.uploads.putPart(upload, 4, partOf(1))).rejects.toThrow(/exactly 50000 bytes/);
    await expect(client.uploads.putPart(upload, 1, partOf(4))).rejects.toThrow(/exactly 100000 bytes/);
    expect(await staged(upload.id)).toEqual([]);
  });

  it("is refused at its beginning when it cannot fit", async () => {
    const { uploads } = newUser();
    await expect(uploads.begin({ sizeBytes: 9e6 })).rejects.toMatchObject({ reason: "LIMIT_EXCEEDED" });
    await expect(uploads.begin({ sizeBytes: 7e6 })).rejects.toMatchObject({ reason: "QUOTA_EXCEEDED" });
    await expect(uploads.begin({ sizeBytes: 1e6, partSizeBytes: 1 })).rejects.toThrow(/at least 100\./);
    await expect(uploads.begin({ path: "/../x" })).rejects.toMatchObject({ reason: "INVALID_FIELD" });
  });

  it("bounds a user's staging space and number of uploads exactly, and gives them back", async () => {
    const { uploads } = newUser();
    const reasons = async (count: number, options: object) =>
      (await Promise.allSettled(Array.from({ length: count }, () => uploads.begin(options))))
        .map((outcome) => (outcome.status === "rejected" ? outcome.reason.reason : "begun"))
        .sort();
    expect(await reasons(4, {})).toEqual(["STAGING_FULL", "STAGING_FULL", "begun", "begun"]);
    expect(await reasons(4, { sizeBytes: 1 })).toEqual(["TOO_MANY_UPLOADS", "begun", "begun", "begun"]);
    const listed = await all(uploads.list({ pageSize: 2 }));
    expect(listed).toHaveLength(5);
    for (const upload of listed) await uploads.abort(upload);
    expect(await reasons(2, {})).toEqual(["begun", "begun"]);
  });

  it("drops its parts on abort, with one that was still on its way", async () => {
    const client = newUser();
    const upload = await uploaded(client, [1]);
    const [signed] = await client.uploads.partUrls(upload, [2]);
    const late = request(signed?.url ?? "", { method: "PUT" });
    late.write(partOf(2).subarray(0, 10));
    await expect.poll(() => blobFiles(server.dataDir).join()).toContain(".unfinished");
    await client.uploads.abort(upload);
    const [answer] = await once(late.end(partOf(2).subarray(10)), "response");
    expect(answer.resume().statusCode).toBe(404);
    expect(await staged(upload.id)).toEqual([]);
  });

  it("ends with its session, unless it is in user scope", async () => {
    const user = newUser();
    const session = await user.sessions.create();
    const client = user.with({ session: session.id });
    const [own, lasting] = [await uploaded(client), await uploaded(client, [1], { scope: "user" })];
    await user.sessions.delete(session.id);
    await user.sessions.create({ id: session.id });
    await expect(client.uploads.complete(own)).rejects.toMatchObject({ reason: "UPLOAD_NOT_FOUND" });
    expect(await staged(own.id)).toEqual([]);
    expect((await client.uploads.send(lasting, content)).scope).toBe("user");
  });
});

describe("put", () => {
  const multipart = { thresholdBytes: PART, partSizeBytes: PART };

  it("goes in parts by itself from 32 MiB, unless the server is on loopback", () => {
    for (const host of ["files.example", "127.example", "192.0.2.1"]) {
      expect(thresholdFor(`http://${host}`)).toBe(32 * 2 ** 20);
    }
    for (const host of ["localhost", "127.0.0.1", "[::1]"])
      expect(thresholdFor(`http://${host}:1`)).toBe(Infinity);
  });

  it.each([
    ["bytes", () => content, content.length],
    ["a Blob", () => new Blob([content]), content.length],
    ["a stream", () => Readable.from([content.subarray(0, 7), content.subarray(7)]), undefined],
  ])("sends %s over the threshold in parts, with progress", async (_kind, make, totalBytes) => {
    const seen: Progress[] = [];
    const artifact = await newUser().put(make(), { multipart, onProgress: (step) => seen.push(step) });
    expect(artifact.sha256).toBe(sha256(content));
    expect(seen).toHaveLength(4);
    expect(seen.at(-1)).toEqual({ bytes: content.length, totalBytes });
  });

  it("sends a short stream whole, and empty content either way", async () => {
    const client = newUser().with({ multipart: { thresholdBytes: PART, partSizeBytes: -1 } });
    expect(await client.text(await client.put(Readable.from(["a", "b"])))).toBe("ab");
    expect((await client.put(Readable.from([]))).sizeBytes).toBe(0);
    expect((await client.uploads.send(await client.uploads.begin({ sizeBytes: 0 }), "")).sizeBytes).toBe(0);
  });

  it("carries on after the server is killed in mid-upload", async () => {
    const client = newUser().with({ retries: 8 });
    const source = new PassThrough();
    const putting = client.put(source, { multipart });
    const bytes = randomBytes(3 * 2 ** 20);
    source.write(bytes.subarray(0, 2 ** 21));
    await expect.poll(() => all(client.uploads.list())).toHaveLength(1);
    await server.kill();
    source.end(bytes.subarray(2 ** 21));
    await server.restart();
    expect((await putting).sha256).toBe(sha256(bytes));
  });

  it("aborts the upload when its stream fails or stalls past the deadline", async () => {
    const client = newUser();
    const failure = new Error("The disk is gone.");
    async function* failing() {
      yield randomBytes(2 ** 21);
      throw failure;
    }
    await expect(client.put(failing(), { multipart })).rejects.toBe(failure);
    const stalled = new PassThrough();
    stalled.write(randomBytes(2 ** 21));
    await expect(client.put(stalled, { multipart, timeoutMs: 500 })).rejects.toMatchObject({
      code: "deadline_exceeded",
    });
    expect([await all(client.uploads.list()), await all(client.list())]).toEqual([[], []]);
  });
});
