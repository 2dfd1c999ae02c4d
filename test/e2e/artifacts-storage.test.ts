import { randomBytes } from "node:crypto";
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { LOCAL_STORAGE } from "../fixtures/blob-providers.js";
import { blobFiles, withDatabase } from "../fixtures/data-folder.js";
import { startFaultyProxy } from "../fixtures/faulty-proxy.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const BYTES = randomBytes(3_000_000);
const STORES = {
  filesystem: {
    count: (dataDir) => blobFiles(dataDir).length,
    damage: (dataDir) =>
      blobFiles(dataDir).map((file) => writeFileSync(file, readFileSync(file).fill(0, 0, 16))),
  },
  sqlite: {
    count: (dataDir) => withDatabase(dataDir, (db) => db.prepare("SELECT count(*) FROM blobs").pluck().get()),
    damage: (dataDir) =>
      withDatabase(dataDir, (db) =>
        db.exec("UPDATE blob_chunks SET bytes = zeroblob(length(bytes)) WHERE number = 0"),
      ),
  },
};

async function start(...options: Parameters<typeof startTestServer>) {
  const server = await startTestServer(...options);
  onTestFinished(() => server.stop());
  return { server, client: createClient({ addr: server.address }) };
}

function newFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "coatcheck-portable-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

describe.each(Object.entries(STORES))("on the %s provider", (provider, { count, damage }) => {
  let server: TestServer;
  let client: Client;
  beforeAll(async () => {
    server = await startTestServer({
      storage: LOCAL_STORAGE[provider],
      retention: { sweepInterval: "50ms" },
    });
    client = createClient({ addr: server.address });
  });
  afterAll(() => server.stop());

  test("a copy adds no blob, and the sweeper frees what expired, with its versions", async () => {
    const original = await client.append(await client.put(BYTES), "more");
    const copy = await client.copy(original);
    expect(count(server.dataDir)).toBe(2);
    await client.extend(original, 1);
    await expect.poll(() => count(server.dataDir), { timeout: 10_000 }).toBe(1);
    expect(await client.read(copy)).toHaveLength(BYTES.length + 4);
    await client.extend(copy, 1);
    await expect.poll(() => count(server.dataDir), { timeout: 10_000 }).toBe(0);
  });

  test("damaged content is data_loss by every way of reading it whole", async () => {
    const artifacts = [await client.put(BYTES), await client.put("A few words of text.")];
    damage(server.dataDir);
    for (const { id } of artifacts) {
      const lost = { code: "data_loss" };
      await expect(client.read(id)).rejects.toMatchObject(lost);
      await expect(client.read(id, { length: BYTES.length })).rejects.toMatchObject(lost);
      await expect(client.append(id, "a")).rejects.toMatchObject(lost);
      await expect(client.promote(id)).rejects.toMatchObject(lost);
      expect((await client.readMany([id]))[0].error).toMatchObject(lost);
      const whole = fetch(`${server.url}/v1/artifacts/${id}/content`, { headers: { range: "bytes=0-" } });
      expect(await whole.then(async (answer) => (await answer.blob()) && answer.ok).catch(() => false)).toBe(
        false,
      );
    }
  });
});

test("with ARTIFACT_PROVIDER=sqlite, a copy of the one file holds everything", async () => {
  const [first, second] = [newFolder(), newFolder()];
  const inFolder = (folder) => ({
    env: { ARTIFACT_PROVIDER: "sqlite", ARTIFACT_SQLITE_PATH: join(folder, "all.db") },
  });
  const { server, client } = await start({}, inFolder(first));
  const { id } = await client.replace(await client.put(BYTES, { path: "/a.bin" }), "small");
  await server.kill("SIGTERM");
  // The reserve is filler for a full disk, and is not copied.
  expect(readdirSync(first).sort()).toEqual(["all.db", "all.db-reserve"]);

  copyFileSync(join(first, "all.db"), join(second, "all.db"));
  const { client: other } = await start({}, inFolder(second));
  expect(await other.text(await other.find({ path: "/a.bin" }))).toBe("small");
  expect(BYTES.equals(await other.read(id, { version: 1 }))).toBe(true);
});

test("a scope's content goes to its own provider, also by promotion", async () => {
  const { server, client } = await start({
    storage: { blobs: { provider: "filesystem" }, scopes: { user: { provider: "sqlite" } } },
  });
  const counts = () => Object.values(STORES).map(({ count }) => count(server.dataDir));
  const artifact = await client.put(BYTES);
  expect(counts()).toEqual([1, 0]);
  await client.promote(artifact);
  await expect.poll(counts).toEqual([0, 1]);
  expect(BYTES.equals(await client.read(artifact))).toBe(true);
});

describe("when the server or the network fails", () => {
  test("a download resumes with the version that it began", async () => {
    const { server, client } = await start();
    const artifact = await client.put(BYTES);
    await using proxy = await startFaultyProxy(server.address, "cut", 500_000);
    const chunks = [];
    for await (const chunk of client.with({ addr: proxy.address }).stream(artifact)) {
      if (chunks.push(chunk) === 1) await client.replace(artifact, "newer");
    }
    expect(Buffer.concat(chunks).equals(BYTES)).toBe(true);
  });

  test("a write whose answers are lost happens once, with or without a request ID", async () => {
    const { server, client } = await start();
    const { id } = await client.put("a");
    await using proxy = await startFaultyProxy(server.address, "cut", 0);
    const unlucky = client.with({ addr: proxy.address, retries: 2 });
    let sent = 0;
    const onProgress = () => sent++;
    await expect(unlucky.append(id, "b", { onProgress })).rejects.toThrow("broke off");
    expect(sent).toBe(1);
    await expect(unlucky.append(id, "c", { onProgress, requestId: "c" })).rejects.toThrow("broke off");
    expect(sent).toBe(4);
    await expect(unlucky.patch(id, { startLine: 1, lineCount: 0, text: "d" })).rejects.toThrow("broke off");
    expect(await client.text(id)).toBe("d\nabc");
  });

  test("a shutdown ends a watch, and reads and writes with a request ID outlast a restart", async () => {
    const { server, client } = await start({ drainTimeout: "1h" });
    const { id } = await client.put("a");
    let exited: Promise<number | null>;
    const onReady = () => {
      exited = server.kill("SIGTERM");
    };
    await expect(client.watch({ onReady }).next()).rejects.toMatchObject({ reason: "WATCH_INTERRUPTED" });
    expect(await exited).toBe(0);

    const patient = client.with({ retries: 10 });
    const [text, , copy, stored] = await Promise.all([
      patient.text(id),
      patient.get(id),
      patient.copy(id, { requestId: "copy" }),
      patient.put(new Blob(["b"]), { requestId: "put" }),
      server.restart(),
    ]);
    expect([text, await client.text(copy), await client.text(stored)]).toEqual(["a", "a", "b"]);
  });
});
