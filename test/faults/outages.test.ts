import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { DURABLE, startRedis, type TestRedis } from "../fixtures/redis.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { s3Settings } from "../fixtures/services.js";
import { startValve, type Valve } from "../fixtures/valve.js";
import { scaled, seeded } from "./scale.js";
import { createActor } from "./workload/actor.js";
import { BUSY, expectOrphansSwept, expectSound } from "./workload/stores.js";
import { Tally } from "./workload/tally.js";

const random = seeded("outages");
let redis: TestRedis;
let toRedis: Valve;
let toS3: Valve;
let server: TestServer;

beforeAll(async () => {
  redis = await startRedis(DURABLE);
  [toRedis, toS3] = await Promise.all([startValve(redis.url), startValve(s3Settings().endpoint)]);
  const metadata = { provider: "redis", url: toRedis.url.replace("http", "redis"), timeout: "20s" } as const;
  const storage = { metadata, blobs: { ...s3Settings(), endpoint: toS3.url } };
  server = await startTestServer({ ...BUSY, storage, retention: { ...BUSY.retention, sweepInterval: "2s" } });
});
afterAll(async () => {
  await server.stop();
  await Promise.all([toRedis, toS3, redis].map((each) => each[Symbol.asyncDispose]()));
});

/** Answers are held back first, so that the store has applied calls which the server never hears of. */
async function cut(...valves: Valve[]) {
  for (const valve of valves) valve.set("holding");
  await sleep(random.int(0, 100));
  for (const valve of valves) valve.set("dropping");
}
const reopen = () => [toRedis, toS3].map((valve) => valve.set("open"));

/** One that `lasts` is mended only when every writer has failed. */
const OUTAGES = [
  { name: "Redis is cut off", fail: () => cut(toRedis), mend: reopen, lasts: true },
  { name: "S3 is cut off", fail: () => cut(toS3), mend: reopen, lasts: true },
  { name: "both are cut off for a moment", fail: () => cut(toRedis, toS3), mend: reopen, lasts: false },
  { name: "Redis is killed", fail: () => redis.kill(), mend: () => redis.start(), lasts: true },
];

test("calls are unavailable while a store is out, and nothing is lost or done twice", async () => {
  const tally = new Tally();
  const actors = ["ada", "bo", "cy"].map((user) => createActor(user, { tally }).connect(server.url));
  const rounds = scaled({ full: 40, short: 3 });

  for (let round = 0; round < rounds; round++) {
    const { name, fail, mend, lasts } = OUTAGES[round % OUTAGES.length];
    let working = true;
    const load = Promise.all(actors.map((actor) => actor.work(() => working)));
    await tally.afterMore(random.int(5, 25), [load]);
    await fail();
    if (lasts) await load;
    await mend();
    working = false;
    for (const error of (await load).flat())
      expect(error.message, name).toMatch(/(Redis|S3) is not available/);

    await expect.poll(async () => (await fetch(`${server.url}/readyz`)).status).toBe(200);
    await Promise.all(
      actors.map(async (actor) => {
        await actor.check();
        await actor.retry({ waitForLease: false });
        await actor.checkUsage();
      }),
    );
  }

  const { orphans } = await expectSound(server, actors);
  await expectOrphansSwept(server);
  expect(server.log).not.toContain("INTERNAL");
  console.log("outages", { rounds, ...tally.counts(), orphans });
});
