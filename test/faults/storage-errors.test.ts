import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pino } from "pino";
import { afterAll, expect, test, vi } from "vitest";
import { createApp } from "../../server/app.js";
import { configSchema } from "../../server/config/schema.js";
import { openPort } from "../../server/doors/server.js";
import { type Fault, injector, MODES } from "./injector.js";
import { scaled, seeded } from "./scale.js";
import { createActor, KINDS, LEASE_MS } from "./workload/actor.js";
import { SESSION_MS } from "./workload/session-kinds.js";
import { BUSY } from "./workload/stores.js";

// The server runs in this process, on a real port and real stores, so that the calls between them can be counted.
vi.mock("../../server/storage/providers.js", async (original) => {
  const real = await original();
  const { injector } = await import("./injector.js");
  return {
    ...real,
    openMetadataStore: async (...args) => injector.wrap(await real.openMetadataStore(...args)),
    openBlobStore: async (...args) => injector.wrap(await real.openBlobStore(...args)),
  };
});

const CLEAR = /The server's disk failed \(EIO\)\. Try again/;
const GRACE_MS = 60_000;
const tally = { kinds: 0, calls: 0 };
let users = 0;
afterAll(() => console.log("storage errors", { ...tally, faults: injector.struck }));

async function serve(quotas = {}) {
  const dataDir = mkdtempSync(join(tmpdir(), "coatcheck-errors-"));
  const retention = {
    ...BUSY.retention,
    sweepInterval: "1d",
    orphanGrace: `${GRACE_MS}ms`,
    requestIdTtl: "30d",
    uploadTtl: "300d",
  };
  const config = configSchema.parse({ dataDir, retention, quotas });
  let ahead = 0;
  const app = await createApp(config, { log: pino({ enabled: false }), now: () => Date.now() + ahead });
  const port = await openPort(app, { host: "127.0.0.1", port: 0 });
  return {
    app,
    url: port.url,
    advance(ms: number) {
      ahead += ms;
    },
    async [Symbol.asyncDispose]() {
      await port.close();
      await app.close();
      rmSync(dataDir, { recursive: true });
    },
  };
}

type Server = Awaited<ReturnType<typeof serve>>;

/** A new user, with the same past each time, so that the same calls follow. */
async function prepare({ url }: Server, seed: string, kinds: string[]) {
  const actor = createActor(`user${++users}`, { seed, owner: "session" }).connect(url);
  for (const kind of kinds) expect(await actor.do(kind)).toEqual([]);
  return actor;
}

/** The faults to try, for work that makes these calls. The short run loses the last commit's answer, and takes one at random. */
function faultsFor(name: string, calls: string[]) {
  tally.kinds++;
  tally.calls += calls.length;
  // Of a long row of like calls, as when every partition is read, the first and last few stand for all.
  const isInLongRow = (at: number) =>
    at >= 3 &&
    calls.slice(at - 3, at + 4).filter((call) => call === calls[at]).length === 7 &&
    calls.length > 40;
  const all = calls.flatMap((call, at) =>
    MODES.filter((mode) => !isInLongRow(at) && (!mode.includes("applied") || injector.isWrite(call))).map(
      (mode) => ({
        at,
        mode,
        call,
      }),
    ),
  );
  const lostAnswer = all.findLast(({ call, mode }) => call === "commit" && mode === "is applied but fails");
  return scaled({ full: all, short: [lostAnswer, seeded(name).pick(all)] });
}

async function expectClean({ app, advance }: Server) {
  const damage = (await app.verify()).findings.filter(({ severity }) => severity === "damage");
  expect(damage).toEqual([]);
  advance(2 * GRACE_MS);
  await app.sweep();
  expect((await app.verify()).findings).toEqual([]);
}

const CASES = scaled({
  full: [...Object.keys(KINDS).map((kind) => [kind, kind, {}]), ["put on a loan", "put", BUSY.quotas]],
  short: ["put", "patch", "complete upload"].map((kind) => [kind, kind, {}]),
});

test.each(CASES)("%s is all or nothing, whichever storage call fails", async (_, kind, quotas) => {
  await using server = await serve(quotas);
  const past = kind === "create session" ? [] : ["create session", ...(KINDS[kind].after ?? [])];
  const rehearsal = await prepare(server, kind, past);
  const { calls } = await injector.during(undefined, () => rehearsal.do(kind));

  for (const fault of faultsFor(kind, calls)) {
    const actor = await prepare(server, kind, past);
    const { result: errors } = await injector.during(fault, () => actor.do(kind));
    const message = JSON.stringify(fault);
    for (const error of errors) expect(error.message, message).toMatch(CLEAR);
    await actor.check();
    server.advance(LEASE_MS);
    await actor.retry();
    await actor.check();
    await server.app.sweep();
    await actor.checkUsage();
  }
  await expectClean(server);
});

test("a sweep that fails is finished by the next", async () => {
  await using server = await serve();
  async function sweepEnded(fault?: Fault) {
    const actor = await prepare(server, "sweep", [
      "create session",
      "set value",
      "put",
      "begin upload",
      "send part",
      "put that expires",
    ]);
    server.advance(SESSION_MS);
    actor.state.remove("session");
    const { calls } = await injector.during(fault, () => server.app.sweep().catch(() => {}));
    await actor.check();
    server.advance(2 * GRACE_MS);
    await server.app.sweep();
    await actor.checkUsage();
    return calls;
  }
  await sweepEnded();
  for (const fault of faultsFor("sweep", await sweepEnded())) await sweepEnded(fault);
  await expectClean(server);
});

test("an import that fails can be run again", async () => {
  await using source = await serve();
  const actor = await prepare(source, "import", [
    "create session",
    "set value",
    "put",
    "replace",
    "create workspace",
    "write file",
    "checkpoint workspace",
  ]);
  const chunks = await Readable.from((await source.app.archive.export("operator")).chunks).toArray();

  async function importInto(fault?: Fault) {
    await using target = await serve();
    const run = () =>
      actor.connect(target.url).client.with({ role: "admin" }).archive.import(Buffer.concat(chunks));
    const { calls } = await injector.during(fault, () =>
      run().catch(({ message }) => expect(message).toMatch(CLEAR)),
    );
    await run();
    await actor.check({ readAll: true });
    // What an import could not let go of is held for a day.
    target.advance(25 * 3_600_000);
    await expectClean(target);
    await actor.checkUsage();
    return calls;
  }
  for (const fault of faultsFor("import", await importInto())) await importInto(fault);
});
