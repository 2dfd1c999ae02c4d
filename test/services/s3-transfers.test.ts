import { createHash, randomBytes, randomUUID } from "node:crypto";
import { CreateMultipartUploadCommand, ListMultipartUploadsCommand } from "@aws-sdk/client-s3";
import contentDisposition from "content-disposition";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { bucket } from "../fixtures/bucket.js";
import { blobKeys, withBlobStore } from "../fixtures/data-folder.js";
import { HTTP_VERSIONS, openRequest } from "../fixtures/raw-http.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { s3Settings } from "../fixtures/services.js";
import { startValve, type Valve } from "../fixtures/valve.js";

const MiB = 2 ** 20;
const PATIENCE = { timeout: 30_000 };
const settings = s3Settings();
const { bucket: Bucket, prefix: Prefix, endpoint } = settings;
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const put = (url, body) => fetch(url, { method: "PUT", body });
const newUser = () => createClient({ addr: server.url, user: randomUUID(), retries: 0 });
const unfinished = async () =>
  ((await bucket.send(new ListMultipartUploadsCommand({ Bucket, Prefix }))).Uploads ?? []).map(
    ({ Key }) => Key,
  );

let valve: Valve;
let server: TestServer;
beforeAll(async () => {
  valve = await startValve(endpoint);
  server = await startTestServer({
    storage: { blobs: { ...settings, endpoint: valve.url, publicEndpoint: endpoint } },
    quotas: { user: { bytes: "50MiB" } },
  });
});
afterAll(async () => {
  await server.stop();
  await valve[Symbol.asyncDispose]();
});

describe("a URL that leads to the bucket", () => {
  it("has its checksum recorded at completion, and changes nothing afterwards", async () => {
    const client = newUser();
    const { url, upload } = await client.uploadUrl({ sizeBytes: 5 });
    expect((await put(url, "not five")).status).toBe(403);
    expect((await put(url, "first")).status).toBe(200);
    const artifact = await client.uploads.complete(upload);
    expect(artifact.sha256).toBe(sha256("first"));

    expect((await put(url, "later")).status).toBe(200);
    expect(await client.uploads.complete(upload)).toEqual(artifact);
    expect(await (await fetch((await client.downloadUrl(artifact)).url)).text()).toBe("first");
  });

  it.each([
    ["PART_SIZE_MISMATCH", { maxSizeBytes: 5 }, 6],
    ["CHECKSUM_MISMATCH", { sha256: sha256("other") }, 5],
    ["QUOTA_EXCEEDED", {}, 50 * MiB + 1],
  ])("is refused with %s at completion, and stores nothing", async (reason, options, size) => {
    const client = newUser();
    const before = await blobKeys(server);
    const { url, upload } = await client.uploadUrl(options);
    expect((await put(url, Buffer.alloc(size))).status).toBe(200);
    await expect(client.uploads.complete(upload)).rejects.toMatchObject({ reason });
    expect(await blobKeys(server)).toEqual(before);
  });

  it("takes the client's parts, which do not pass the server", async () => {
    const client = newUser();
    const content = randomBytes(2 * MiB);
    const upload = await client.uploads.begin({ sizeBytes: content.length, partSizeBytes: MiB });
    const before = valve.sentBytes;
    await client.uploads.putPart(upload, 2, content.subarray(MiB));
    await client.uploads.putPart(upload, 1, content.subarray(0, MiB));
    expect(valve.sentBytes - before).toBeLessThan(MiB / 10);
    expect((await client.uploads.complete(upload)).sha256).toBe(sha256(content));
  });

  it.each(["größe 1.jpg", "報告 😀.txt", 'a"b;c+d&e.txt', "100%25.txt", "page.html", "image.svg"])(
    "serves %s as an attachment of that name",
    async (filename) => {
      const client = newUser();
      const artifact = await client.put("<svg/>", { filename });
      const { url, direct } = await client.downloadUrl(artifact);
      const { headers } = await fetch(url);
      expect([direct, headers.get("content-type")]).toEqual([true, artifact.mimeType]);
      const { type, parameters } = contentDisposition.parse(headers.get("content-disposition"));
      expect([type, parameters.filename]).toEqual(["attachment", filename]);
    },
  );
});

describe("transfers that are cut off", () => {
  it.each(HTTP_VERSIONS)("fifty downloads abandoned on HTTP/%s release their S3 bodies", async (version) => {
    const { id } = await createClient({ addr: server.url }).put(Buffer.alloc(24 * MiB));
    valve.set("dropping");
    valve.set("open");
    const calls = Array.from({ length: 50 }, () =>
      openRequest(version, `${server.url}/v1/artifacts/${id}/content`),
    );
    await Promise.all(calls.map(({ upload, response }) => upload.end() && response));
    expect(valve.connections()).toBeGreaterThanOrEqual(50);
    for (const call of calls) call.abort();
    // The sweeper may have opened one or two meanwhile, which stay idle for its next run.
    await expect.poll(valve.connections, PATIENCE).toBeLessThanOrEqual(2);
    expect(server.log).not.toContain('"level":50');
  });

  it("an upload that its sender abandons leaves no parts in the bucket", async () => {
    const headers = { "coatcheck-user": "leaver" };
    const call = openRequest("1.1", `${server.url}/v1/artifacts`, { method: "POST", headers });
    call.upload.write(Buffer.alloc(9 * MiB));
    await expect.poll(unfinished, PATIENCE).toHaveLength(1);
    call.abort();
    await expect.poll(unfinished, PATIENCE).toEqual([]);
  });

  it("the parts that a crash left are dropped once they are old, and only Coatcheck's", async () => {
    const keys = ["grid/a", "other/b", "staging/c"].map((key) => Prefix + key);
    for (const Key of keys) await bucket.send(new CreateMultipartUploadCommand({ Bucket, Key }));
    await withBlobStore(server, (store) => store.dropUnfinished(Date.now() - 3600_000));
    expect((await unfinished()).sort()).toEqual(keys);
    await withBlobStore(server, (store) => store.dropUnfinished(Date.now() + 3600_000));
    expect(await unfinished()).toEqual([keys[1]]);
  });
});

it("reports a changed or missing object as data_loss", async () => {
  const client = createClient({ addr: server.url, sandbox: "damaged" });
  const artifact = await client.put("right");
  const [key] = await blobKeys(server, "grid/damaged/");
  await withBlobStore(server, (store) => store.put(key, [Buffer.from("wrong")]));
  await expect(client.read(artifact)).rejects.toMatchObject({ reason: "CONTENT_DAMAGED" });
  await withBlobStore(server, (store) => store.delete(key));
  await expect(client.read(artifact)).rejects.toMatchObject({ reason: "CONTENT_MISSING" });
});
