import { expect, test } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { startTestServer } from "../fixtures/server.js";
import { mountSmallDisk } from "../fixtures/small-disk.js";
import { scaled, seeded } from "./scale.js";
import { createActor } from "./workload/actor.js";
import { BUSY, expectSound } from "./workload/stores.js";

const DISK_BYTES = scaled({ full: 40, short: 20 }) * 2 ** 20;
const FULL = {
  code: "resource_exhausted",
  reason: "STORAGE_FULL",
  message: expect.stringMatching(/disk is full.*Delete artifacts or free disk space/),
};
const PROVIDERS = scaled({ full: ["filesystem", "sqlite"], short: ["filesystem"] });

async function serveFromSmallDisk(provider) {
  const disk = await mountSmallDisk(DISK_BYTES);
  const config = { ...BUSY, dataDir: disk.path, storage: { blobs: { provider } } };
  const server = await startTestServer(config, { wrapper: disk.wrapper });
  return {
    disk,
    server,
    async [Symbol.asyncDispose]() {
      await server.stop();
      await disk[Symbol.asyncDispose]();
    },
  };
}

test.each(PROVIDERS)("when another program fills the disk, with %s blobs", async (provider) => {
  await using small = await serveFromSmallDisk(provider);
  const { disk, server } = small;
  const actor = createActor("ada", { owner: "session" }).connect(server.url);
  const filling = ["create session", "batch put", "put", "put", "put", "create workspace", "write files"];
  for (const kind of [...filling, "checkpoint workspace", "begin upload", "send part", "send part"])
    expect(await actor.do(kind)).toEqual([]);
  const many = Array.from({ length: scaled({ full: 400, short: 40 }) }, (_, at) => ({
    content: `item ${at}`,
  }));
  const other = createClient({ addr: server.url, user: "bo", retries: 0 });
  const notes = await other.putMany(many);

  // A clean stop removes SQLite's log, so starting again needs space too.
  await server.kill("SIGTERM");
  disk.fill();
  await server.restart();
  for (const kind of ["put", "put inline", "replace", "append", "rewrite file", "complete upload"]) {
    disk.fill();
    expect(await actor.do(kind), kind).toMatchObject([FULL]);
    await actor.check();
  }
  const refusal = await fetch(`${server.url}/v1/artifacts`, { method: "POST", body: Buffer.alloc(100_000) });
  expect(refusal.status).toBe(507);
  await actor.check({ readAll: true });
  const read = await other.tools.call("read_artifact", { id: notes[7].artifact.id });
  expect(read.text).toContain("item 7");

  // The other program takes whatever comes free. At full size, these commits add up to more than the reserve.
  for (const { artifact } of notes) {
    disk.fill();
    await other.delete(artifact);
  }
  for (const kind of [
    "delete",
    "batch delete",
    "remove folder",
    "abort upload",
    "destroy workspace",
    "end session",
  ]) {
    disk.fill();
    expect(await actor.do(kind), kind).toEqual([]);
    await actor.check();
  }
  await actor.checkUsage();

  disk.free();
  for (const kind of filling) expect(await actor.do(kind)).toEqual([]);
  expect(await expectSound(server, [actor])).toEqual({ orphans: 0 });
});

const WAYS_TO_FILL = [
  ["blobs", 1, 1_000_000],
  ["inline content", 20, 30_000],
  ["large batches of inline content", 400, 30_000],
] as const;

test.each(
  PROVIDERS.flatMap((provider) =>
    scaled({ full: WAYS_TO_FILL, short: [WAYS_TO_FILL[1]] }).map((way) => [provider, ...way]),
  ),
)("when the server fills it, deleting makes room: %s, with %s", async (provider, name, count, size) => {
  await using small = await serveFromSmallDisk(provider);
  const random = seeded(name);
  const client = createClient({ addr: small.server.url, retries: 0 });
  const stored = new Map<string, Buffer>();

  async function fillUp() {
    for (let bytes = 0; ; bytes += count * size) {
      expect(bytes).toBeLessThan(DISK_BYTES);
      const items = Array.from({ length: count }, () => ({ content: random.bytes(size) }));
      const results = await client.putMany(items);
      for (const [at, { artifact }] of results.entries())
        if (artifact) stored.set(artifact.id, items[at].content);
      const refused = results.filter(({ error }) => error);
      if (refused.length > 0) return expect(refused).toMatchObject(refused.map(() => ({ error: FULL })));
    }
  }

  await fillUp();
  const first = [...stored.keys()];
  expect(first.length * size).toBeGreaterThan(DISK_BYTES / 4);
  const deleted = first.slice(first.length / 4);
  for (const id of deleted) {
    await client.delete(id);
    stored.delete(id);
  }
  const kept = stored.size;
  await fillUp();
  expect(stored.size - kept).toBeGreaterThan(deleted.length / 2);

  for (const [id, content] of stored) expect(content.equals(await client.read(id))).toBe(true);
  expect((await client.usage()).user).toMatchObject({ count: stored.size, sizeBytes: stored.size * size });
  expect(await expectSound(small.server, [])).toEqual({ orphans: 0 });
});
