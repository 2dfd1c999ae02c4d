import { randomBytes, randomUUID } from "node:crypto";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { blobFiles, withDatabase } from "../fixtures/data-folder.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const workspace = "w";
let server: TestServer;
let client: Client;
let files: Client["workspaces"];
let user: string;
beforeAll(async () => {
  server = await startTestServer();
});
beforeEach(async () => {
  user = randomUUID();
  client = createClient({ addr: server.address, user });
  files = client.workspaces;
  await files.create(workspace, { scope: "user" });
});
afterAll(() => server.stop());

async function all<T>(items: AsyncIterable<T>) {
  const found: T[] = [];
  for await (const item of items) found.push(item);
  return found;
}
const paths = async (items: AsyncIterable<{ path: string }>) => (await all(items)).map(({ path }) => path);
const reasonOf = (call: Promise<unknown>) =>
  call.then(
    () => "done",
    (error) => error.reason,
  );

async function fill(count: number, folder: string) {
  for (let from = 0; from < count; from += 1000) {
    const items = Array.from({ length: Math.min(1000, count - from) }, (_, at) => ({
      path: `${folder}/${from + at}.txt`,
      content: `file ${from + at}`,
    }));
    expect((await files.writeMany(workspace, items)).filter(({ error }) => error)).toEqual([]);
  }
}

test("a tree is listed, searched and totalled, a page at a time", async () => {
  for (const path of ["a/x.csv", "a/deep/y.csv", "a b", "a.txt", "B/z.md"])
    await files.write(workspace, path, "12");
  await files.mkdir(workspace, "./empty//");
  expect(await paths(files.ls(workspace, "", { pageSize: 1 }))).toEqual(["a", "a b", "a.txt", "B", "empty"]);
  expect(await paths(files.ls(workspace, "a", { recursive: true, pageSize: 2 }))).toEqual([
    "a/deep",
    "a/deep/y.csv",
    "a/x.csv",
  ]);
  expect(await paths(files.find(workspace, "**/*.{csv,md}", { pageSize: 1 }))).toEqual([
    "a/deep/y.csv",
    "a/x.csv",
    "B/z.md",
  ]);
  expect(await paths(files.find(workspace, "*.csv", { path: "a" }))).toEqual(["a/x.csv"]);
  expect((await files.stat(workspace, "a")).totals).toEqual({ files: 2, folders: 1, sizeBytes: 4 });
  expect((await files.get(workspace)).totals).toEqual({ files: 5, folders: 4, sizeBytes: 10 });
});

test("a name means the nearest workspace, and others' workspaces are not found", async () => {
  const own = await files.get(workspace);
  const { uri } = await files.write(workspace, "f", "secret");
  expect(await reasonOf(files.create("W", { scope: "user" }))).toBe("WORKSPACE_EXISTS");
  const nearer = await files.create(workspace, { metadata: { a: 1 } });
  expect((await files.get(workspace)).id).toBe(nearer.id);
  expect(nearer.expireTime).toBeInstanceOf(Date);
  expect(await files.update(nearer, { ttlMs: null, mergeMetadata: { b: 2 } })).toMatchObject({
    expireTime: undefined,
    metadata: { a: 1, b: 2 },
  });
  expect(await all(files.list({ pageSize: 1 }))).toHaveLength(2);
  const other = client.with({ user: "other" });
  expect(await reasonOf(other.workspaces.read(own, "f"))).toBe("WORKSPACE_NOT_FOUND");
  expect(await reasonOf(other.read(uri))).toBe("ARTIFACT_NOT_FOUND");
  expect(await all(other.workspaces.list())).toEqual([]);
  expect((await all(other.with({ role: "admin" }).workspaces.list())).map(({ id }) => id)).toContain(own.id);
  expect(await reasonOf(client.with({ role: "reader" }).workspaces.rm(own, "f"))).toBe("ROLE_FORBIDS");
});

test.each([
  "../x",
  "a/../b",
  "/etc/hosts",
  "C:/x",
  "./c:x",
  "a\\b",
  "a\0b",
  "a\nb",
  ".\u200c./x",
  "x/".repeat(65),
])("the path %j is refused", async (path) => {
  await files.write(workspace, "ok", "");
  const calls = [
    files.write(workspace, path, "x"),
    files.read(workspace, path),
    files.mkdir(workspace, path),
    files.mv(workspace, "ok", path),
    files.rm(workspace, path),
  ];
  expect(new Set(await Promise.all(calls.map(reasonOf)))).toEqual(new Set(["INVALID_FIELD"]));
  expect(await paths(files.ls(workspace))).toEqual(["ok"]);
});

test.each([
  ["Readme", "README"],
  ["caf\u00e9", "cafe\u0301"],
  ["cafe\u0301", "CAF\u00c9"],
  ["stra\u00dfe", "STRA\u1e9eE"],
  ["\u03c3", "\u03c2"],
  ["ab", "a\u200cb"],
])("%j and %j cannot both be there, and neither replaces the other", async (first, second) => {
  await files.write(workspace, `${first}/${first}`, "first");
  await files.write(workspace, "other", "");
  for (const path of [`${first}/${second}`, `${second}/new`]) {
    expect(await reasonOf(files.write(workspace, path, "second"))).toBe("PATH_COLLISION");
    expect(await reasonOf(files.cp(workspace, "other", path, { overwrite: true }))).toBe("PATH_COLLISION");
  }
  const batch = await files.writeMany(
    workspace,
    [first, second].map((name) => ({ path: `batch/${name}`, content: "" })),
  );
  expect(batch.map(({ error }) => error?.reason)).toEqual([undefined, "PATH_COLLISION"]);
  await files.mv(workspace, first, second);
  expect(await files.text(workspace, `${second}/${first}`.normalize("NFD"))).toBe("first");
});

test("a file's reference follows it, and works wherever an artifact is read", async () => {
  const { uri } = await files.write(workspace, "in/data.csv", "n\n1\n", { metadata: { by: "me" } });
  await client.checkpoints.create({ workspace }, { name: "one" });
  await files.write(workspace, "in/data.csv", "n\n22\n");
  await files.mv(workspace, "in", "out");
  expect(await client.get(uri)).toMatchObject({
    filename: "data.csv",
    mimeType: "text/csv",
    metadata: { by: "me" },
  });
  expect(await client.ticket(uri)).toContain(uri);
  expect(JSON.stringify(await client.tools.call("read_artifact", { id: uri }))).toContain("22");
  expect(await client.tools.expandArguments({ text: uri })).toEqual({ text: "n\n22\n" });
  expect(await (await fetch((await client.downloadUrl(uri)).url)).text()).toBe("n\n22\n");
  const lent = createClient({ addr: server.address, token: (await client.grant([uri])).token });
  expect(await lent.text(uri)).toBe("n\n22\n");
  expect(await reasonOf(lent.workspaces.stat(workspace, "out"))).toBe("GRANT_FORBIDS");
  const copy = await client.copy(uri);
  for (const change of [
    client.delete(uri),
    client.replace(uri, "x"),
    client.checkpoints.create({ artifact: uri }),
  ].map((call) => call.catch((error) => error))) {
    expect((await change).message).toMatch(/"out\/data.csv".*WriteFile/);
  }
  await files.rm(workspace, "out", { recursive: true });
  expect(await reasonOf(client.get(uri))).toBe("ARTIFACT_NOT_FOUND");
  await client.checkpoints.restore({ workspace }, "one");
  expect([await client.text(uri), await client.text(copy)]).toEqual(["n\n1\n", "n\n22\n"]);
});

test("large content goes over HTTP or a stream, and comes back whole or in ranges", async () => {
  const bytes = randomBytes(17 * 2 ** 20);
  await files.write(workspace, "größe/50% #1?.bin", bytes, { metadata: { long: "x".repeat(9000) } });
  await client.checkpoints.create({ workspace }, { name: "big" });
  await files.write(workspace, "größe/50% #1?.bin", bytes.subarray(0, 99));
  const read = (options) => files.read(workspace, "größe/50% #1?.bin", { checkpoint: "big", ...options });
  expect(bytes.equals(await read({}))).toBe(true);
  expect(bytes.subarray(-5, -3).equals(await read({ offset: -5, length: 2 }))).toBe(true);
  expect(await reasonOf(read({ offset: 1 }))).toBe("LIMIT_EXCEEDED");
  const url = `${server.url}/v1/workspaces/w/content?path=${encodeURIComponent("größe/50% #1?.bin")}`;
  const response = await fetch(url, { headers: { "coatcheck-user": user, range: "bytes=90-" } });
  expect([response.status, Buffer.from(await response.arrayBuffer())]).toEqual([206, bytes.subarray(90, 99)]);
});

test("preconditions stop lost updates, also across a restore, and a request ID makes a move happen once", async () => {
  const first = await files.write(workspace, "f", "1", { createOnly: true });
  await client.checkpoints.create({ workspace }, { name: "one" });
  const racers = await Promise.all(
    ["2", "3", "4"].map((text) =>
      reasonOf(files.write(workspace, "f", text, { expectedVersion: first.version })),
    ),
  );
  expect(racers.sort()).toEqual(["VERSION_CONFLICT", "VERSION_CONFLICT", "done"]);
  expect(await reasonOf(files.write(workspace, "f", "5", { createOnly: true }))).toBe("FILE_EXISTS");
  expect(await reasonOf(files.write(workspace, "f", "5", { sha256: first.sha256 }))).toBe(
    "CHECKSUM_MISMATCH",
  );
  const { version } = await files.stat(workspace, "f");
  expect(await reasonOf(client.checkpoints.restore({ workspace }, "one", { expectedVersion: 1 }))).toBe(
    "VERSION_CONFLICT",
  );
  await client.checkpoints.restore({ workspace }, "one");
  expect((await files.write(workspace, "f", "6")).version).toBeGreaterThan(version);
  await fill(40, "many");
  const move = () => files.mv(workspace, "many", "moved", { requestId: "once" });
  expect(await move()).toEqual(await move());
});

test("each item of a batch has its own result", async () => {
  await fill(2, "d");
  const read = await files.readMany(workspace, ["d/1.txt", "d", "nope", "../x"]);
  expect(read.map(({ content, error }) => error?.reason ?? Buffer.from(content).toString())).toEqual([
    "file 1",
    "IS_A_FOLDER",
    "FILE_NOT_FOUND",
    "INVALID_FIELD",
  ]);
  const removed = await files.rmMany(workspace, ["d", "d/0.txt", ""]);
  expect(removed.map(({ error }) => error?.reason)).toEqual(["FOLDER_NOT_EMPTY", undefined, "INVALID_FIELD"]);
  expect((await files.statMany(workspace, ["d", "d/0.txt"])).map(({ file }) => file?.isFolder)).toEqual([
    true,
    undefined,
  ]);
});

test("one artifact has checkpoints too", async () => {
  const artifact = await client.put("one", { filename: "note.txt" });
  const { checkpoints } = client;
  await expect(checkpoints.create(artifact)).rejects.toThrow("Pass { workspace } or { artifact }.");
  const first = await checkpoints.create({ artifact }, { name: "one" });
  expect(await all(checkpoints.diff({ artifact }, first))).toEqual([]);
  await client.replace(artifact, "three");
  await checkpoints.create({ artifact }, { name: "two" });
  expect(await all(checkpoints.diff({ artifact }, "one", { to: "two" }))).toMatchObject([
    { kind: "modified", path: "note.txt", before: { sizeBytes: 3 }, after: { sizeBytes: 5 } },
  ]);
  expect((await all(checkpoints.list({ artifact }, { pageSize: 1 }))).map(({ name }) => name)).toEqual([
    "two",
    "one",
  ]);
  expect((await checkpoints.restore({ artifact }, "one")).version).toBe(3);
  expect(await client.text(artifact)).toBe("one");
  await checkpoints.delete({ artifact }, first);
  expect(await reasonOf(checkpoints.restore({ artifact }, "one"))).toBe("CHECKPOINT_NOT_FOUND");
});

test("with two processes, moves are seen whole, checkpoints are consistent and no write is lost", async () => {
  const second = await startTestServer({ dataDir: server.dataDir });
  onTestFinished(() => second.stop());
  const other = createClient({ addr: second.address, user });
  await fill(400, "0");
  const { uri } = await files.write(workspace, "hot", "start");
  let moving = true;
  const moves = async () => {
    for (let at = 0; at < 6; at++) await files.mv(workspace, String(at), String(at + 1));
  };
  async function meanwhile(work: (round: number) => Promise<unknown>) {
    let round = 0;
    while (moving) await work(round++);
    return round;
  }
  async function expectWhole(checkpoint?: string) {
    const found = await paths(other.workspaces.find(workspace, "?/*.txt", { checkpoint, pageSize: 1000 }));
    expect([found.length, new Set(found.map((path) => path[0])).size]).toEqual([400, 1]);
  }
  const [, written] = await Promise.all([
    moves().finally(() => (moving = false)),
    meanwhile((round) =>
      Promise.all(
        [`log/${round}`, "hot"].map((path) => other.workspaces.write(workspace, path, `round ${round}`)),
      ),
    ),
    meanwhile(() => expectWhole()),
    meanwhile(async () =>
      expect(Buffer.from((await client.rpc.artifacts.readArtifact({ id: uri })).content).toString()).toMatch(
        /^(start|round \d+)$/,
      ),
    ),
    meanwhile(async () => {
      const { id } = await other.checkpoints.create({ workspace });
      await expectWhole(id);
      await other.checkpoints.delete({ workspace }, id);
    }),
  ]);
  expect((await files.get(workspace)).totals.files).toBe(401 + written);
  await files.destroy(workspace);
  expect((await client.usage()).user).toMatchObject({ count: 0, sizeBytes: 0 });
});

test("a checkpoint of 10,000 files adds no content bytes, and a write after it few records", async () => {
  const stored = async () => ({
    ...withDatabase(server.dataDir, (db) =>
      db
        .prepare(
          "SELECT count(*) AS keys, sum(length(value)) AS bytes, sum(length(value) * (key LIKE 'inline/%')) AS inline FROM entries",
        )
        .get(),
    ),
    blobs: blobFiles(server.dataDir),
    usage: (await client.usage()).user,
  });
  await fill(9999, "flat");
  await files.write(workspace, "flat/large", randomBytes(100_000));
  const before = await stored();
  expect((await client.checkpoints.create({ workspace }, { name: "all" })).totals.files).toBe(10_000);
  const after = await stored();
  expect(after).toMatchObject({ inline: before.inline, blobs: before.blobs, usage: before.usage });
  expect(after.bytes - before.bytes).toBeLessThan(1000);

  await files.write(workspace, "flat/9000.txt", "changed");
  const written = await stored();
  expect(written.keys - after.keys).toBeLessThan(200);
  expect(written.bytes - after.bytes).toBeLessThan(30_000);
  expect(await all(client.checkpoints.diff({ workspace }, "all"))).toMatchObject([
    { kind: "modified", path: "flat/9000.txt" },
  ]);
  expect(await paths(files.find(workspace, "**/{1,9998}.txt"))).toEqual(["flat/1.txt", "flat/9998.txt"]);
  await files.mv(workspace, "flat", "moved");
  await client.checkpoints.restore({ workspace }, "all");
  expect(await stored()).toMatchObject({ keys: after.keys, inline: before.inline, usage: before.usage });
});
