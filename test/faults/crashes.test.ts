import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { scaled, seeded } from "./scale.js";
import { createActor, KINDS } from "./workload/actor.js";
import { BUSY, expectOrphansSwept, expectSound } from "./workload/stores.js";
import { Tally } from "./workload/tally.js";

const ROUNDS = scaled({ full: 200, short: 2 });
const ROUNDS_BETWEEN_FULL_CHECKS = 50;
const USERS = ["ada", "bo", "cy"];

/** One artifact that a writer in each process appends numbered lines to, so that they contend. */
async function openLedger(server: TestServer) {
  const clientOf = ({ url }: TestServer) => createClient({ addr: url, user: "ledger", retries: 0 });
  const { id } = await clientOf(server).put("", { scope: "user" });
  const unanswered = new Set<string>();
  const lines: string[] = [];

  async function append(through: TestServer, line: string) {
    unanswered.add(line);
    await clientOf(through).append(id, `${line}\n`, { requestId: line });
    unanswered.delete(line);
  }

  return {
    async work(through: TestServer, goOn: () => boolean) {
      while (goOn()) await append(through, String(lines.push(String(lines.length + 1))));
      return [];
    },
    async check(through: TestServer) {
      for (const line of unanswered) await append(through, line);
      const stored = (await clientOf(through).text(id)).split("\n").slice(0, -1);
      expect(stored.sort((left, right) => Number(left) - Number(right))).toEqual(lines);
    },
  };
}

test.each([
  ["one process", 1],
  ["two processes on one data folder", 2],
])("kill -9 loses nothing that was acknowledged, with %s", async (name, count) => {
  const random = seeded(name);
  const first = await startTestServer(BUSY);
  const servers = [first];
  onTestFinished(async () => {
    for (const server of servers.reverse()) await server.stop();
  });
  if (count === 2) servers.push(await startTestServer({ ...BUSY, dataDir: first.dataDir }));
  const tally = new Tally();
  const actors = USERS.map((user) => createActor(user, { seed: `${name}/${user}`, tally }));
  const ledger = await openLedger(first);

  // However few the rounds, and however busy the machine, they begin with something of every kind to lose.
  await Promise.all(
    actors.map(async (actor) => {
      let calls = 0;
      expect(await actor.connect(first.url).work(() => calls++ < 60)).toEqual([]);
    }),
  );

  for (let round = 1; round <= ROUNDS; round++) {
    const victims = random.chance(0.2) ? servers : [random.pick(servers)];
    let working = true;
    let killed = false;
    const goOn = () => working;
    /** A call may fail only because its own server died, and then as a lost connection. */
    const judge = async (server: TestServer, work: Promise<Error[]>) =>
      (await work.catch((error) => [error])).filter(
        (error) => !(killed && victims.includes(server) && isLostConnection(error)),
      );
    const load = [
      ...servers.map((server) => judge(server, ledger.work(server, goOn))),
      ...actors.map((actor, at) => {
        const server = servers[(at + round) % count];
        return judge(server, actor.connect(server.url).work(goOn));
      }),
    ];

    await tally.afterMore(random.int(0, 30), load);
    await sleep(random.int(0, 30));
    killed = true;
    await Promise.all(victims.map((server) => server.kill()));
    if (random.chance(0.1)) await killWhileStarting(victims[0], random.int(100, 900));
    await Promise.all(victims.map((server) => server.restart()));
    working = false;
    expect((await Promise.all(load)).flat(), `round ${round}`).toEqual([]);

    await Promise.all([
      ledger.check(random.pick(servers)),
      ...actors.map(async (actor) => {
        await actor.connect(random.pick(servers).url).check();
        await actor.retry({ waitForLease: false });
        await actor.checkUsage();
      }),
    ]);
    if (round % ROUNDS_BETWEEN_FULL_CHECKS === 0) await expectSound(first, actors);
    if (round % 10 === 0) console.log(`${name}: ${round} rounds`);
  }

  const { orphans } = await expectSound(first, actors);
  await expectOrphansSwept(first);
  for (const actor of actors) await actor.check({ readAll: true });
  expect(servers.map(({ log }) => log).join("")).not.toMatch(/"level":("error"|50)|failed/);
  expect(tally.inDoubt).toBeGreaterThan(0);
  if (ROUNDS > 100) expect([...tally.kinds].sort()).toEqual(Object.keys(KINDS).sort());
  console.log(name, { rounds: ROUNDS, ...tally.counts(), orphans });
});

/** The generated clients, which send parts, do not word this themselves. */
function isLostConnection(error): boolean {
  return (
    ["SERVER_UNREACHABLE", "CONNECTION_LOST"].includes(error.reason) ||
    (error.name === "ConnectError" && error.details.length === 0)
  );
}

async function killWhileStarting(server: TestServer, afterMs: number) {
  const starting = server.restart().catch(() => {});
  await sleep(afterMs);
  await server.kill();
  await starting;
}
