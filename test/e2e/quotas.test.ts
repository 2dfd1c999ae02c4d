import { afterAll, beforeAll, expect, test } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const quotas = {
  sandboxes: {
    session: { session: { bytes: 2500 } },
    user: { user: { count: 25 } },
    bytes: { sandbox: { bytes: 2500 } },
    count: { sandbox: { count: 25 } },
    crash: { sandbox: { count: 60 } },
    evict: { session: { bytes: 300 }, whenFull: "evict" },
    upload: { user: { bytes: "2MiB" } },
  },
};
const CONTENT = "x".repeat(100);

let servers: TestServer[];
beforeAll(async () => {
  const first = await startTestServer({ quotas });
  servers = [first, await startTestServer({ quotas, dataDir: first.dataDir })];
});
afterAll(async () => {
  for (const server of servers.toReversed()) await server.stop();
});

const clientOf = (n: number, options) => createClient({ addr: servers[n % 2].address, ...options });

/** How many of the writes ended each way. */
async function race(count: number, write: (n: number) => Promise<unknown>) {
  const tally = {};
  await Promise.all(
    Array.from({ length: count }, async (_, n) => {
      const outcome = await write(n).then(
        () => "stored",
        (error) => error.reason,
      );
      tally[outcome] = (tally[outcome] ?? 0) + 1;
    }),
  );
  return tally;
}

async function stored(sandbox: string) {
  const all = [];
  for await (const artifact of clientOf(0, { sandbox, role: "admin" }).list()) all.push(artifact);
  return all;
}

test.each([
  ["a session's bytes", "session", () => ({}), () => "session"],
  ["a user's count", "user", () => ({}), (n) => (n % 3 ? "session" : "user")],
  ["a sandbox's bytes", "bytes", (n) => ({ user: `u${n % 15}` }), () => "user"],
  [
    "a sandbox's count",
    "count",
    (n) => ({ user: `u${n}`, role: "admin" }),
    (n) => (n % 5 ? "session" : "sandbox"),
  ],
])("writers in two processes fill %s exactly", async (_, sandbox, who, scope) => {
  const put = (n) => clientOf(n, { sandbox, ...who(n) }).put(CONTENT, { scope: scope(n) });
  expect(await race(60, put)).toEqual({ stored: 25, QUOTA_EXCEEDED: 35 });
  expect((await clientOf(0, { sandbox }).usage()).sandbox).toMatchObject({ sizeBytes: 2500, count: 25 });

  for (const artifact of (await stored(sandbox)).slice(0, 5))
    await clientOf(1, { sandbox, role: "admin" }).delete(artifact);
  expect(await race(12, (n) => put(n + 100))).toEqual({ stored: 5, QUOTA_EXCEEDED: 7 });
});

test("a sandbox's quota loses and gains nothing when a process is killed amid its writes", async () => {
  const put = (n) => clientOf(n, { sandbox: "crash", user: `u${n % 23}`, retries: 0 }).put(CONTENT);
  let done = 0;
  await race(50, (n) => put(n).then(() => n % 2 === 1 && ++done === 5 && servers[1].kill()));
  await servers[1].restart();
  const left = 60 - (await stored("crash")).length;
  expect(await race(60, put)).toEqual({ stored: left, QUOTA_EXCEEDED: 60 - left });
  expect(await stored("crash")).toHaveLength(60);
});

test("eviction takes the least recently used, takes nothing for a write that cannot fit, and admits all racers", async () => {
  const client = clientOf(0, { sandbox: "evict" });
  const put = (filename, content = CONTENT) => client.put(content, { filename });
  const [a, b] = [await put("a"), await put("b"), await put("c")];
  await clientOf(1, { sandbox: "evict" }).text(a);
  await put("d");
  await expect(client.get(b)).rejects.toMatchObject({ code: "not_found", reason: "ARTIFACT_EVICTED" });
  await expect(put("e", "x".repeat(301))).rejects.toMatchObject({ reason: "QUOTA_EXCEEDED" });
  expect((await stored("evict")).map(({ filename }) => filename)).toEqual(["d", "c", "a"]);

  expect(await race(30, (n) => clientOf(n, { sandbox: "evict" }).put(CONTENT))).toEqual({ stored: 30 });
  expect((await client.usage()).session).toEqual({ sizeBytes: 300, count: 3, maxSizeBytes: 300 });
});

test("an endless upload is refused as it streams, with the quota, the usage and the setting", async () => {
  const client = clientOf(0, { sandbox: "upload" });
  await client.put(CONTENT);
  async function* endless() {
    for (;;) yield Buffer.alloc(65_536);
  }
  await expect(client.put(endless())).rejects.toMatchObject({
    code: "resource_exhausted",
    reason: "QUOTA_EXCEEDED",
    message: expect.stringMatching(
      /user holds 100 of its quota of 2,097,152 bytes.*quotas\.sandboxes\.upload\.user\.bytes/,
    ),
  });
});
