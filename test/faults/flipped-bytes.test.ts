import { spawnSync } from "node:child_process";
import { hash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { type Artifact, type Client, createClient } from "../../clients/typescript/src/index.js";
import { decodeRecord } from "../../server/storage/records.js";
import { withDatabase } from "../fixtures/data-folder.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";
import { type Random, scaled, seeded } from "./scale.js";
import { verify } from "./workload/stores.js";

const LINE_BYTES = 100;
const DAMAGED = /no longer matches its checksum/;

let server: TestServer;
let client: Client;
beforeAll(async () => {
  const forms = { command: process.execPath, args: [resolve("test/fixtures/forms-server.mjs")] };
  server = await startTestServer({ mcpServers: { forms } });
  client = createClient({ addr: server.url, retries: 0 });
  const tools = async () => (await client.tools.list()).map(({ name }) => name);
  await vi.waitFor(async () => expect(await tools()).toContain("forms__file"), { timeout: 60_000 });
});
afterAll(() => server.stop());

const entry = (key: string) =>
  withDatabase(
    server.dataDir,
    (db) => db.prepare("SELECT value FROM entries WHERE key = ?").pluck().get(key) as Buffer,
  );
const contentOf = ({ id }: Artifact) => decodeRecord<{ content }>(entry(`artifact/${id}`)).content;
const linesOf = (random: Random, bytes: number) =>
  Buffer.from(
    random
      .bytes(bytes / 2)
      .toString("hex")
      .replace(/(.{99})./g, "$1\n"),
  );

/** Flipping it again mends it. */
function flip(key: string, at: number, bit: number) {
  const path = key.startsWith("grid/") && join(server.dataDir, "blobs", key);
  const bytes = path ? readFileSync(path) : entry(key);
  bytes[at % bytes.length] ^= 1 << bit;
  if (path) writeFileSync(path, bytes);
  else
    withDatabase(server.dataDir, (db) =>
      db.prepare("UPDATE entries SET value = ? WHERE key = ?").run(bytes, key),
    );
}

/** Every way to read the byte at `at`. None relies on the client's own check. Each throws unless it got the right bytes. */
function readPaths({ id, uri }: Artifact, content: Buffer, at: number, signedUrl: string) {
  const { artifacts } = server.clients();
  const line = Math.floor(at / LINE_BYTES);
  const wantedLine = content.toString("utf8", line * LINE_BYTES, (line + 1) * LINE_BYTES - 1);
  const expectBytes = (bytes: Uint8Array, wanted = content) => expect(wanted.equals(bytes)).toBe(true);

  /** What came before a failure must be right too. */
  async function expectStream(chunks, wanted = content) {
    let size = 0;
    for await (const chunk of chunks) {
      expectBytes(chunk, wanted.subarray(size, size + chunk.length));
      size += chunk.length;
    }
    expect(size).toBe(wanted.length);
  }
  async function* download() {
    for await (const { part } of artifacts.downloadArtifact({ id }))
      if (part.case === "chunk") yield part.value;
  }
  async function get(url: string, headers = {}, wanted = content) {
    const response = await fetch(url, { headers });
    if (!response.ok) throw new Error(await response.text());
    await expectStream(response.body, wanted);
  }
  async function tool(name: string, args: object) {
    const { text, isError } = await client.tools.call(name, args);
    if (isError) throw new Error(text);
    return text;
  }
  const url = `${server.url}/v1/artifacts/${id}/content`;
  const oneByte = content.subarray(at, at + 1);

  return {
    ReadArtifact: async () => expectBytes((await artifacts.readArtifact({ id })).content),
    "a range by RPC": async () =>
      expectBytes((await artifacts.readArtifact({ id, offset: BigInt(at), length: 1n })).content, oneByte),
    async BatchGetArtifacts() {
      const [result] = (await artifacts.batchGetArtifacts({ ids: [id], includeContent: true })).results;
      if (result.error) throw new Error(result.error.message);
      expectBytes(result.content);
    },
    DownloadArtifact: () => expectStream(download()),
    HTTP: () => get(url),
    "a range by HTTP": () => get(url, { range: `bytes=${at}-${at}` }, oneByte),
    "a signed URL": () => get(signedUrl),
    "a line for a model": async () =>
      expect(await tool("read_artifact", { id, start_line: line + 1, line_count: 1 })).toContain(wantedLine),
    "a tool's argument": async () =>
      expect(JSON.parse(await tool("forms__echo", { value: uri })).value).toBe(
        content.toString("utf8", 0, 200),
      ),
    "a tool's file": async () =>
      expect(await tool("forms__file", { path: uri })).toContain(hash("sha256", content)),
    async "a copy for another owner"() {
      const copy = await client.copy(id, { scope: "user" });
      await client.delete(copy);
      expect(copy.sha256).toBe(hash("sha256", content));
    },
  };
}

const PLACES = [
  ["inline content", 3000, (artifact) => `inline/${contentOf(artifact).id}`],
  ["a small blob", 100_000, (artifact) => contentOf(artifact).blob],
  ["a large blob", 1_000_000, (artifact) => contentOf(artifact).blob],
  ["a record", 3000, ({ id }) => `artifact/${id}`],
] as const;

async function expectNamed(keys: string[]) {
  const { exitCode, findings } = await verify(server);
  expect(exitCode).toBe(9);
  expect(findings.map(({ key }) => key)).toEqual(expect.arrayContaining(keys));
}

test("a flipped bit is never served, on any path, and verify names it", async () => {
  const random = seeded("flips");
  for (let round = 0; round < scaled({ full: 20, short: 1 }); round++) {
    const flips = [];
    for (const [place, size, keyOf] of PLACES) {
      const content = linesOf(random, size);
      const artifact = await client.put(content, { filename: "lines.txt" });
      const [key, at, bit] = [keyOf(artifact), random.int(0, size - 1), random.int(0, 7)];
      const paths = Object.entries(
        readPaths(artifact, content, at, (await client.downloadUrl(artifact)).url),
      );
      flip(key, at, bit);
      flips.push({ key, at, bit, paths });
      for (const [name, read] of paths) {
        // Once an HTTP answer has begun, it can only be cut off.
        const failure =
          size > 500_000 && /^HTTP|URL/.test(name) ? /terminated|matches its checksum/ : DAMAGED;
        await expect(read(), `${name}, with byte ${at} of ${place}`).rejects.toThrow(failure);
      }
    }
    await expectNamed(flips.map(({ key }) => key));
    for (const { key, at, bit, paths } of flips) {
      flip(key, at, bit);
      for (const [, read] of paths) await read();
    }
  }
  expect(await verify(server)).toMatchObject({ exitCode: 0, findings: [] });
});

test("every byte of every kind of record is covered, and an export leaves out only what is damaged", async () => {
  const random = seeded("records");
  const { sessions, workspaces, checkpoints, uploads } = client;
  const versioned = await client.replace(await client.put("first"), "second");
  const large = await client.put(random.bytes(600_000));
  const plain = await client.put("plain");
  const workspace = await workspaces.create("site");
  await workspaces.write(workspace, "index.md", "# Hello");
  await checkpoints.create({ workspace }, { name: "launch" });
  const other = await workspaces.create("other");
  const upload = await uploads.begin({ sizeBytes: 10 });
  await sessions.create({ id: "work" });
  const { root } = decodeRecord<{ root: string }>(entry(`workspace/${workspace.id}`));
  const reads = Object.entries({
    [`artifact/${plain.id}`]: () => client.get(plain),
    [`history/${versioned.id}`]: () => client.read(versioned, { version: 1 }),
    [`sums/${contentOf(large).id}`]: () => client.read(large),
    [`workspace/${other.id}`]: () => workspaces.get(other),
    [`checkpoints/${workspace.id}`]: () => checkpoints.list({ workspace }).next(),
    [`node/${root}`]: () => workspaces.read(workspace, "index.md"),
    [`upload/${upload.id}`]: () => uploads.get(upload),
    "session/default/local/work": () => sessions.get("work"),
  });

  for (const [key, read] of reads) {
    for (let at = 0; at < entry(key).length; at += scaled({ full: 1, short: 101 })) {
      const bit = random.int(0, 7);
      flip(key, at, bit);
      await expect(read(), `byte ${at} of ${key}`).rejects.toMatchObject({
        code: "data_loss",
        reason: "RECORD_DAMAGED",
      });
      flip(key, at, bit);
    }
    await read();
  }

  const kept = await client.put("kept");
  for (const [key] of reads) flip(key, random.int(0, 999), 0);
  await expectNamed(reads.map(([key]) => key));
  const file = join(server.dataDir, "export.tar");
  const args = [PROGRAM, "export", file, "--config", server.configFile];
  const { status, stderr } = spawnSync(process.execPath, args, { env: cleanEnv(), encoding: "utf8" });
  expect(status).not.toBe(0);
  for (const { id } of [plain, versioned, large, workspace, other]) expect(stderr).toContain(id);
  expect(readFileSync(file, "latin1")).toContain(kept.id);
});
