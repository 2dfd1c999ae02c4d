import { execFile } from "node:child_process";
import { createHash, randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import { createServer } from "node:http";
import { PassThrough, Readable } from "node:stream";
import { promisify } from "node:util";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { type Client, CoatcheckError, createClient } from "../../clients/typescript/src/index.js";
import { deadAddress, startFaultyProxy } from "../fixtures/faulty-proxy.js";
import { cleanEnv, startTestServer, type TestServer } from "../fixtures/server.js";

const BYTES = randomBytes(3_000_000);
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const SHA256 = sha256(BYTES);
/** Metadata this long does not fit in a URL, so the upload goes by RPC. */
const ROUTES = [
  ["HTTP", {}],
  ["RPC", { metadata: { note: "é".repeat(20_000) } }],
] as const;

let server: TestServer;
let client: Client;
beforeAll(async () => {
  server = await startTestServer({ limits: { artifactBytes: "8MiB" } });
});
beforeEach(() => {
  client = createClient({ addr: server.address, user: randomUUID() });
});
afterAll(() => server.stop());

async function names(from = client, pageSize?: number) {
  const found = [];
  for await (const { filename } of from.list({ pageSize })) found.push(filename);
  return found;
}

describe("put", () => {
  test.each([
    ["bytes", () => BYTES],
    ["a view into a larger buffer", () => Buffer.concat([Buffer.alloc(9), BYTES]).subarray(9)],
    ["an ArrayBuffer", () => new Uint8Array(BYTES).buffer],
    ["a Blob", () => new Blob([BYTES])],
    ["a web stream", () => new Blob([BYTES]).stream()],
    ["a Node stream", () => Readable.from([BYTES.subarray(0, 7), BYTES.subarray(7)])],
  ])("stores %s byte for byte", async (_, content) => {
    const artifact = await client.put(content());
    expect(artifact).toMatchObject({ sha256: SHA256, sizeBytes: BYTES.length });
    expect(sha256(await client.read(artifact))).toBe(SHA256);
  });

  test("stores empty content", async () => {
    expect(await client.text(await client.put(""))).toBe("");
  });

  test("takes a File's name and type", async () => {
    const artifact = await client.put(new File(["x"], "a.dat", { type: "text/x-thing" }));
    expect(artifact).toMatchObject({ filename: "a.dat", mimeType: "text/x-thing" });
  });

  test.each(ROUTES)("records every option over %s", async (_, { metadata }) => {
    const stated = {
      filename: "größe 1+&?.csv",
      mimeType: "text/csv",
      scope: "user",
      description: "a\nb",
      metadata: { id: 9007199254740993n, ...metadata },
    } as const;
    const artifact = await client.with({ source: "sql" }).put(BYTES, { ...stated, ttlMs: 60_500 });
    expect(artifact).toMatchObject({ ...stated, source: "sql", sha256: SHA256 });
    expect(Number(artifact.expireTime) - Number(artifact.createTime)).toBe(60_500);
    expect(await client.get(`\`${artifact.uri.toUpperCase()}\``)).toEqual(artifact);
  });

  test.each(ROUTES)("throws a stream's own error over %s, and stores nothing", async (_, options) => {
    const failure = new Error("the database went away");
    async function* broken() {
      yield BYTES;
      throw failure;
    }
    await expect(client.put(broken(), options)).rejects.toBe(failure);
    await expect(client.put(createReadStream("no-such-file"), options)).rejects.toMatchObject({
      code: "ENOENT",
    });
    expect(await names()).toEqual([]);
  });

  test.each(ROUTES)("stops an endless stream at the server's limit over %s", async (_, options) => {
    let released = false;
    async function* endless() {
      try {
        while (true) yield BYTES;
      } finally {
        released = true;
      }
    }
    await expect(client.put(endless(), options)).rejects.toMatchObject({ reason: "LIMIT_EXCEEDED" });
    await expect.poll(() => released).toBe(true);
  });

  test.each(ROUTES)("can be aborted over %s while its stream is silent", async (_, options) => {
    const controller = new AbortController();
    const silent = new PassThrough();
    silent.write("start");
    const onProgress = () => setImmediate(() => controller.abort());
    const upload = client.put(silent, { ...options, signal: controller.signal, onProgress });
    await expect(upload).rejects.toMatchObject({ code: "canceled" });
    expect(silent.destroyed).toBe(true);
    expect(await names()).toEqual([]);
  });

  test("refuses what is not content", async () => {
    await expect(client.put({ a: 1 })).rejects.toThrow("stringifyJson");
    await expect(client.put(Readable.from([{ a: 1 }]))).rejects.toThrow("stringifyJson");
  });
});

describe("reading", () => {
  test("progress counts up to the size, both ways", async () => {
    const [up, down] = [[], []];
    const artifact = await client.put(BYTES, { onProgress: (progress) => up.push(progress) });
    await client.read(artifact, { onProgress: (progress) => down.push(progress) });
    for (const reports of [up, down]) {
      expect(reports.length).toBeGreaterThan(1);
      expect(reports.at(-1)).toEqual({ bytes: BYTES.length, totalBytes: BYTES.length });
    }
  });

  test.each(["utf8", "utf16le"] as const)("json reads marked %s and keeps big integers", async (encoding) => {
    const artifact = await client.put(Buffer.from('\ufeff{"é": 9007199254740993}\r\n', encoding));
    expect(await client.json(artifact)).toEqual({ é: 9007199254740993n });
  });

  test("text and json never guess", async () => {
    const artifact = await client.put(Buffer.from("größe", "latin1"));
    await expect(client.text(artifact)).rejects.toMatchObject({ reason: "NOT_TEXT" });
    expect(await client.text(artifact, { encoding: "latin1" })).toBe("größe");
    await expect(client.json(artifact, { encoding: "latin1" })).rejects.toMatchObject({ reason: "NOT_JSON" });
    await expect(client.json(`${artifact.uri}#/a`)).rejects.toThrow("JSON pointer");
  });

  test.each([
    ["cut", "CONNECTION_LOST", 0],
    ["flip", "CONTENT_DAMAGED", 0],
    ["stall", "DEADLINE_EXCEEDED", 300],
  ] as const)("a download with the fault %s fails with %s", async (fault, reason, timeoutMs) => {
    const artifact = await client.put(BYTES);
    await using proxy = await startFaultyProxy(server.address, fault, 1_000_000);
    await expect(
      client.with({ addr: proxy.address, timeoutMs, retries: 0 }).read(artifact),
    ).rejects.toMatchObject({
      reason,
    });
  });

  test("list follows every page, and leaves out what was deleted", async () => {
    for (const filename of "abcde") await client.put("x", { filename });
    await client.delete(await client.put("x"));
    expect((await names(client, 2)).sort()).toEqual([..."abcde"]);
  });
});

test("a session holds its own artifacts until it is deleted", async () => {
  const session = await client.sessions.create({ ttlMs: 60_000, metadata: { topic: "tax" } });
  expect(await client.sessions.get(session.id)).toEqual({ ...session, metadata: { topic: "tax" } });
  const inside = client.with({ session: session.id });
  const artifact = await inside.put("x", { filename: "note" });
  expect(await names(inside.with({ session: undefined }))).toEqual(["note"]);
  await expect(client.read(artifact)).rejects.toMatchObject({ code: "not_found" });
  await client.sessions.delete(session.id);
  await expect(inside.read(artifact)).rejects.toMatchObject({ code: "not_found" });
});

test("a failed tool call is a result with a typed error", async () => {
  const { isError, error } = await client.tools.call("read_artifct");
  expect(isError).toBe(true);
  expect(error).toMatchObject({ code: "not_found", suggestions: expect.arrayContaining(["read_artifact"]) });
});

describe("errors", () => {
  const ID = "ab7k2m9qx4t8wcd";

  test("HTTP and RPC give the same typed error", async () => {
    const [byRpc, byHttp] = await Promise.all(
      [client.get(ID), client.read(ID)].map((call) => call.catch((e) => e)),
    );
    expect(byRpc).toBeInstanceOf(CoatcheckError);
    expect(byRpc).toMatchObject({ code: "not_found", reason: "ARTIFACT_NOT_FOUND", retryable: false });
    expect(byRpc.message.split(byRpc.fix)).toHaveLength(2);
    expect(byHttp).toEqual(byRpc);
  });

  test("a server that is not running is named, and worth a retry", async () => {
    const nobody = client.with({ addr: await deadAddress() });
    const expected = {
      reason: "SERVER_UNREACHABLE",
      retryable: true,
      message: expect.stringContaining(nobody.url),
    };
    for (const call of [() => nobody.get(ID), () => nobody.read(ID), () => nobody.put(BYTES)]) {
      await expect(call()).rejects.toMatchObject(expected);
    }
  });

  test("a web server's page is never taken for content", async () => {
    const web = createServer((_, response) => response.end("<html>"));
    await once(web.listen(0, "127.0.0.1"), "listening");
    const lost = client.with({ addr: `:${web.address().port}` });
    for (const call of [() => lost.get(ID), () => lost.read(ID), () => lost.put("x")]) {
      await expect(call()).rejects.toMatchObject({ reason: "UNEXPECTED_ANSWER" });
    }
    web.close();
  });

  test("an RPC ends at its deadline", async () => {
    await using proxy = await startFaultyProxy(server.address, "stall", 0);
    const call = client.with({ addr: proxy.address }).get(ID, { timeoutMs: 50 });
    await expect(call).rejects.toMatchObject({ code: "deadline_exceeded" });
  });
});

test("nothing is left to keep a process alive", async () => {
  const script = `
    import { createClient } from "coatcheck/client";
    const client = createClient({ timeoutMs: 600_000 });
    const artifact = await client.put(new Uint8Array(8_000_000));
    await client.get(artifact);
    await client.put(new Uint8Array(50_000_000)).catch(() => {});
    for await (const _ of client.stream(artifact)) break;
    client.stream(artifact);
    setTimeout(() => console.log(process.getActiveResourcesInfo().filter((name) => /TCP/.test(name)).length), 200);`;
  const env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address });
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script], {
    env,
  });
  expect(stdout).toBe("0\n");
});
