import { hash, randomBytes, randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { afterAll, beforeAll, expect, it } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { openKeySource } from "../../server/access/key-sources.js";
import { createKeyring } from "../../server/access/keyring.js";
import { issueToken } from "../../server/access/tokens.js";
import { parseConfig } from "../../server/config/parse.js";
import { storageSchema } from "../../server/config/storage.js";
import { openBlobStore } from "../../server/storage/providers.js";
import { eventually } from "../fixtures/redis.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { redisSettings, s3Settings } from "../fixtures/services.js";
import { runProgram } from "../fixtures/tokens.js";

const config = {
  storage: { metadata: redisSettings(), blobs: s3Settings() },
  auth: { required: true, keys: [randomBytes(32).toString("base64")] },
  retention: { sweepInterval: "500ms", versions: 50 },
  quotas: { sandboxes: { users: { user: { count: 15 } }, whole: { sandbox: { bytes: 1500 } } } },
};
const keyring = createKeyring(openKeySource(parseConfig(config)), Date.now);
const all = (items: AsyncIterable<unknown>) => Readable.from(items).toArray();
const times = <T>(length: number, make: (n: number) => T) => Array.from({ length }, (_, n) => make(n));

// Each has a data folder of its own, so they share only Redis, the bucket and the configuration.
let replicas: TestServer[];
beforeAll(async () => {
  replicas = await Promise.all([startTestServer(config), startTestServer(config)]);
});
afterAll(() => Promise.all(replicas.map((replica) => replica.stop())));

/** One user's client for each replica. */
async function clients(sandbox: string = randomUUID(), user = "ada"): Promise<Client[]> {
  const token = await issueToken(keyring, { sandbox, user, ttlMs: 3_600_000 });
  return replicas.map(({ url }) => createClient({ addr: url, token, retries: 0 }));
}

it("shows each write, change and deletion at once on the other replica", async () => {
  const pair = await clients();
  for (let round = 0; round < 6; round++) {
    const [here, there] = round % 2 ? pair : pair.toReversed();
    const artifact = await here.put(`${round}`);
    expect(await there.text(artifact.id)).toBe(`${round}`);
    await here.append(artifact.id, "+");
    expect(await there.text(artifact.id)).toBe(`${round}+`);
    await here.delete(artifact.id);
    await expect(there.get(artifact.id)).rejects.toMatchObject({ code: "not_found" });
  }
});

it("ends a session on both", async () => {
  const [a, b] = await clients();
  const { id: session } = await a.sessions.create();
  const artifact = await b.with({ session }).put("x");
  expect(await a.with({ session }).text(artifact)).toBe("x");
  await a.sessions.delete(session);
  await expect(b.with({ session }).put("y")).rejects.toMatchObject({ code: "not_found" });
});

it("completes on one an upload in parts begun on the other, and once when both try", async () => {
  const [a, b] = await clients();
  const partSizeBytes = 5 * 2 ** 20;
  const content = randomBytes(partSizeBytes + 1000);
  const upload = await a.uploads.begin({ sizeBytes: content.length, partSizeBytes });
  await a.uploads.putPart(upload, 1, content.subarray(0, partSizeBytes));
  await b.uploads.putPart(upload, 2, content.subarray(partSizeBytes));
  const artifact = await b.uploads.complete(upload);
  expect(hash("sha256", await a.read(artifact))).toBe(hash("sha256", content));

  const raced = await b.uploads.begin({ sizeBytes: 2 });
  await b.uploads.putPart(raced, 1, Buffer.from("hi"));
  const [first, second] = await Promise.all([a, b].map((client) => client.uploads.complete(raced)));
  expect([second.id, await b.text(first)]).toEqual([first.id, "hi"]);
  expect(await all(a.list())).toHaveLength(2);
});

it("accepts the other's tokens, grants and signed URLs", async () => {
  const made = await runProgram(["token", "create", "--config", replicas[0].configFile, "--user", "bob"]);
  const [a, b] = replicas.map(({ url }) => createClient({ addr: url, token: made.out }));
  const artifact = await b.put("lent");
  expect(await b.with({ token: (await a.grant([artifact])).token }).text(artifact)).toBe("lent");

  const moved = ({ url }) => {
    expect(url).toContain(a.url);
    return url.replace(a.url, b.url);
  };
  expect(await (await fetch(moved(await a.downloadUrl(artifact, { viaServer: true })))).text()).toBe("lent");
  const signed = await a.uploadUrl({ viaServer: true });
  expect((await fetch(moved(signed), { method: "PUT", body: "sent" })).status).toBe(200);
  expect(await a.text(await a.uploads.complete(signed.upload))).toBe("sent");
});

it.each([
  ["a user's count", "users", () => "ada"],
  ["a sandbox's bytes", "whole", (n) => `u${n % 7}`],
])("fills %s exactly from both", async (_, sandbox, userOf) => {
  const put = async (n) => (await clients(sandbox, userOf(n)))[n % 2].put("x".repeat(100), { scope: "user" });
  const outcomes = await Promise.all(
    times(40, (n) =>
      put(n).then(
        () => "stored",
        ({ reason }) => reason,
      ),
    ),
  );
  expect(outcomes.sort()).toEqual([...times(25, () => "QUOTA_EXCEEDED"), ...times(15, () => "stored")]);
});

it("numbers racing versions without a gap, and tells the watchers on both in order", async () => {
  const pair = await clients();
  const { id } = await pair[0].put("");
  const letters = [..."abcdefghij"];
  const ready = times(2, () => ({}));
  const watches = pair.map(async (client, at) => {
    const versions = [];
    const onReady = () => {
      ready[at] = "ready";
    };
    for await (const { version } of client.watch({ onReady }))
      if (versions.push(version) === letters.length) break;
    return versions;
  });
  await eventually(() => expect(ready).toEqual(["ready", "ready"]));
  await Promise.all(letters.map((letter, n) => pair[n % 2].append(id, letter)));
  expect([...(await pair[1].text(id))].sort()).toEqual(letters);
  expect(await Promise.all(watches)).toEqual(times(2, () => times(letters.length, (n) => n + 2)));

  const results = await Promise.allSettled(
    pair.map((client) => client.replace(id, "z", { expectedVersion: 11 })),
  );
  expect(results.map(({ reason }) => reason?.code).sort()).toEqual(["aborted", undefined]);
});

it("sweeps each expired artifact once, with both sweeping", async () => {
  const sandbox = randomUUID();
  const pair = await clients(sandbox);
  const kept = await pair[0].put("kept");
  const bucket = await openBlobStore(storageSchema.parse(config.storage).blobs, "");
  const expired = [];
  const onReady = async () => {
    await Promise.all(times(20, (n) => pair[n % 2].put(`${n}`, { ttlMs: 200 })));
    await eventually(async () => expect(await all(bucket.list(`grid/${sandbox}/`))).toHaveLength(1));
    await pair[0].put("", { filename: "last" });
  };
  for await (const { kind, id, filename } of pair[1].watch({ onReady })) {
    if (filename === "last") break;
    if (kind === "expired") expired.push(id);
  }
  await bucket.close();
  expect([expired.length, new Set(expired).size]).toEqual([20, 20]);
  expect((await pair[1].usage()).sandbox).toMatchObject({ count: 2, sizeBytes: 4 });
  expect(await pair[1].text(kept)).toBe("kept");
});

it("loses nothing acknowledged when one is killed under load", async () => {
  const pair = await clients();
  const acknowledged = [new Map(), new Map()];
  let writing = true;
  const writers = times(12, async (n) => {
    while (writing) {
      const content = randomUUID();
      acknowledged[n % 2].set((await pair[n % 2].put(content)).id, content);
    }
  });
  const ends = Promise.allSettled(writers);
  await eventually(() => expect(acknowledged[0].size).toBeGreaterThan(40));
  await replicas[0].kill();
  const atKill = acknowledged[1].size;
  await eventually(() => expect(acknowledged[1].size).toBeGreaterThan(atKill + 20));
  writing = false;
  expect((await ends).map(({ status }) => status)).toEqual(
    times(12, (n) => (n % 2 ? "fulfilled" : "rejected")),
  );

  const survivor = pair[1];
  const stored = new Map();
  for await (const { id } of survivor.list()) stored.set(id, await survivor.text(id));
  for (const [id, content] of acknowledged.flatMap((map) => [...map])) expect(stored.get(id)).toBe(content);
  expect((await survivor.usage()).sandbox).toMatchObject({ count: stored.size, sizeBytes: 36 * stored.size });
});
