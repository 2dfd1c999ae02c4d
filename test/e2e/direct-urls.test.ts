import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { configSchema } from "../../server/config/schema.js";
import { type RunningServer, serve } from "../../server/doors/server.js";
import type { BlobStore } from "../../server/storage/blobs/blob-store.js";
import { blobFiles } from "../fixtures/data-folder.js";

// Test files share their modules. The server is loaded anew with the mock, and again after it.
vi.hoisted(() => vi.resetModules());
afterAll(() => {
  vi.doUnmock("../../server/storage/providers.js");
  vi.resetModules();
});

// The filesystem store, with a port of its own in front: all that the `presign` seam asks of a store.
const bucket = vi.hoisted(() => ({ url: "", store: undefined as unknown as BlobStore }));
vi.mock("../../server/storage/providers.js", async (original) => {
  const real = await original<typeof import("../../server/storage/providers.js")>();
  const openBlobStore: typeof real.openBlobStore = async (...call) => {
    bucket.store = await real.openBlobStore(...call);
    return {
      ...bucket.store,
      presign: async (key, { ttlMs }) => (ttlMs > 1e8 ? undefined : `${bucket.url}/${key}`),
    };
  };
  return { ...real, openBlobStore };
});

const puts: IncomingHttpHeaders[] = [];
let failures = 0;
const front = createServer(async (request, response) => {
  const key = request.url?.slice(1) ?? "";
  if (request.method === "GET") return void Readable.from(bucket.store.get(key)).pipe(response);
  if (failures-- > 0) return void response.writeHead(503).end("<Error/>");
  puts.push(request.headers);
  await bucket.store.put(key, request);
  response.end();
});

const dataDir = mkdtempSync(join(tmpdir(), "coatcheck-direct-"));
const put = (url: string, body: string) => fetch(url, { method: "PUT", body });
let server: RunningServer;
let client: Client;

beforeAll(async () => {
  await once(front.listen(0, "127.0.0.1"), "listening");
  bucket.url = `http://127.0.0.1:${(front.address() as AddressInfo).port}`;
  const settings = { storage: { inlineBytes: 0 }, retention: { sweepInterval: "100ms" } };
  server = await serve(
    configSchema.parse({ listen: "127.0.0.1:0", logLevel: "silent", dataDir, ...settings }),
  );
  client = createClient({ addr: server.url, user: "ada" });
});
afterAll(async () => {
  await server.close();
  front.close();
  rmSync(dataDir, { recursive: true });
});

describe("with a blob store that signs URLs", () => {
  it("checks the size at completion, and sweeps what the URL writes afterwards", async () => {
    const { url, completeUrl, upload, direct } = await client.uploadUrl({ maxSizeBytes: 5 });
    expect([direct, new URL(url).origin]).toEqual([true, bucket.url]);
    await put(url, "too long");
    await expect(client.uploads.complete(upload)).rejects.toMatchObject({ reason: "PART_SIZE_MISMATCH" });
    await put(url, "first");
    expect((await fetch(completeUrl, { method: "POST" })).status).toBe(200);

    expect((await put(url, "later")).status).toBe(200);
    await expect.poll(() => blobFiles(dataDir).filter((path) => path.includes(upload.id))).toEqual([]);
    expect(await client.text(await client.uploads.complete(upload))).toBe("first");
  });

  it("gets the client's parts, again after a 503, and none of its identity", async () => {
    puts.length = 0;
    failures = 1;
    const artifact = await client.put("abcdefgh", { multipart: { thresholdBytes: 1, partSizeBytes: 3 } });
    expect(await client.text(artifact)).toBe("abcdefgh");
    expect(puts.map((headers) => headers["coatcheck-user"])).toEqual([undefined, undefined, undefined]);
  });

  it("serves downloads, no longer than the artifact lasts, unless it cannot or is not wanted", async () => {
    const artifact = await client.put("bytes", { ttlMs: 60_000 });
    const signed = await client.downloadUrl(artifact);
    expect([signed.direct, await (await fetch(signed.url)).text()]).toEqual([true, "bytes"]);
    expect(signed.expireTime.getTime()).toBeLessThan(Date.now() + 120_000);
    expect((await client.downloadUrl(artifact, { viaServer: true })).direct).toBe(false);

    const { url, direct } = await client.uploadUrl({ expiresInMs: 2e8 });
    expect([direct, (await put(url, "x")).status]).toEqual([false, 200]);
  });
});
