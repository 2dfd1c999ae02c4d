import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const MINUTE = 60_000;
/** For what holds only of URLs that lead to the server, and not to a bucket. */
const viaServer = { viaServer: true };
let server: TestServer;
let client: Client;

const put = (url: string, body: string) => fetch(url, { method: "PUT", body });
const reasonOf = async (answer: Promise<Response>) =>
  ((await (await answer).json()) as { reason: string }).reason;

beforeAll(async () => {
  server = await startTestServer({ logLevel: "trace" });
  client = createClient({ addr: server.url, user: "ada" });
});
afterAll(() => server.stop());

describe("a download URL", () => {
  it.each([15, 60, 1440, 90 * 1440])("lasts %i minutes", async (minutes) => {
    const expiresInMs = minutes === 15 ? undefined : minutes * MINUTE;
    const artifact = await client.put("kept", { scope: "user" });
    const { url, expireTime } = await client.downloadUrl(artifact, { expiresInMs });
    expect(Math.abs(expireTime.getTime() - Date.now() - minutes * MINUTE)).toBeLessThan(MINUTE);
    expect(await (await fetch(url)).text()).toBe("kept");
  });

  it("serves the version that was signed and nothing else, until the artifact is deleted", async () => {
    const [artifact, other] = [await client.put("first", { filename: ".." }), await client.put("other")];
    const { url } = await client.downloadUrl(artifact, viaServer);
    await client.replace(artifact, "second");
    expect(await (await fetch(`${url}&version=2&id=${other.id}`)).text()).toBe("first");
    const token = new URL(url).searchParams.get("token");
    expect(await reasonOf(put(`${server.url}/v1/signed/upload?token=${token}`, "x"))).toBe("URL_INVALID");
    await client.delete(artifact);
    expect(await reasonOf(fetch(url))).toBe("ARTIFACT_NOT_FOUND");
  });

  it("stops working when it is cut short or has expired, and is never logged", async () => {
    const artifact = await client.put("secret");
    const { url } = await client.downloadUrl(artifact, { expiresInMs: 1, ...viaServer });
    expect(await reasonOf(fetch(url.slice(0, -1)))).toBe("URL_INVALID");
    expect(await reasonOf(fetch(url))).toBe("URL_EXPIRED");
    await expect.poll(() => server.log).toContain("URL_EXPIRED");
    expect(server.log).not.toContain(url.slice(-40, -1));
  });

  it("is made only for what the caller can read", async () => {
    const artifact = await client.put("mine");
    await expect(client.with({ user: "bob" }).downloadUrl(artifact)).rejects.toMatchObject({
      code: "not_found",
    });
    await expect(client.downloadUrl(artifact, { expiresInMs: 0 })).rejects.toThrow(/above zero/);
  });
});

describe("an upload URL", () => {
  it("makes one artifact, answers a repeat with it, and refuses other content", async () => {
    const { url, completeUrl, upload } = await client.uploadUrl({
      filename: "a.csv",
      scope: "user",
      ...viaServer,
    });
    expect(await reasonOf(fetch(completeUrl, { method: "POST" }))).toBe("PARTS_MISSING");
    const answers = await Promise.all([put(url, "a,b\n"), put(url, "a,b\n")]);
    answers.push(await put(url, "a,b\n"), await fetch(completeUrl, { method: "POST" }));
    const artifact = await client.uploads.complete(upload);
    expect(artifact).toMatchObject({ filename: "a.csv", mimeType: "text/csv", scope: "user", userId: "ada" });
    for (const answer of answers)
      expect(await answer.json()).toMatchObject({ artifact: { id: artifact.id } });
    expect(await reasonOf(put(url, "c,d\n"))).toBe("UPLOAD_COMPLETED");
    expect(await client.text(artifact)).toBe("a,b\n");
  });

  it("holds content to its size and checksum, and can be used after a refusal", async () => {
    const { sha256 } = await client.put("right");
    const { url, upload } = await client.uploadUrl({ maxSizeBytes: 5, sha256, ...viaServer });
    expect(await reasonOf(put(url, "too long"))).toBe("PART_SIZE_MISMATCH");
    expect(await reasonOf(put(url, "wrong"))).toBe("CHECKSUM_MISMATCH");
    await expect(client.uploads.putPart(upload, 1, "x")).rejects.toMatchObject({
      reason: "UPLOAD_NOT_MULTIPART",
    });
    expect((await put(url, "right")).status).toBe(200);
  });

  it("is refused to a reader, and ends when its upload is aborted", async () => {
    await expect(client.with({ role: "reader" }).uploadUrl()).rejects.toMatchObject({
      reason: "ROLE_FORBIDS",
    });
    const { url, upload } = await client.uploadUrl(viaServer);
    await client.uploads.abort(upload);
    expect(await reasonOf(put(url, "x"))).toBe("UPLOAD_NOT_FOUND");
  });
});

describe("a grant", () => {
  it("signs only what it was lent, for no longer than it lasts", async () => {
    const [lent, kept] = [await client.put("lent"), await client.put("kept")];
    const { token } = await client.grant([lent], { ttlMs: MINUTE });
    const holder = createClient({ addr: server.url, token });
    const { url, expireTime } = await holder.downloadUrl(lent, { expiresInMs: 60 * MINUTE });
    expect(expireTime.getTime()).toBeLessThan(Date.now() + 2 * MINUTE);
    expect(await (await fetch(url)).text()).toBe("lent");
    await expect(holder.downloadUrl(kept)).rejects.toMatchObject({ code: "not_found" });
    await expect(holder.uploadUrl()).rejects.toMatchObject({ reason: "GRANT_FORBIDS" });
  });

  it("that may write uploads into the session, and reaches no other upload", async () => {
    const holder = createClient({
      addr: server.url,
      token: (await client.grant([], { allowWrite: true })).token,
    });
    const artifact = await holder.put("in parts", { multipart: { thresholdBytes: 1, partSizeBytes: 3 } });
    expect([await client.text(artifact), await holder.text(artifact)]).toEqual(["in parts", "in parts"]);
    await expect(holder.uploads.abort(await client.uploads.begin())).rejects.toMatchObject({
      code: "not_found",
    });
  });
});
