import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, it, onTestFinished } from "vitest";
import { memoryMiB, openHandles } from "../../fixtures/process-stats.js";
import { startTestServer, type TestServer } from "../../fixtures/server.js";
import { fixture } from "../limits/rig.js";
import { scaled, seeded } from "../scale.js";
import { ERRANDS } from "./mixed-load.js";
import { childrenOf, expectAtRest } from "./vitals.js";
import { MiB, send, upload } from "./wires.js";

const STAGES = scaled({ full: 10, short: 2 });
const STAGE_MS = scaled({ full: 60_000, short: 1000 });
/** Code is compiled, and pools and caches fill, until the end of this stage. */
const WARM_STAGE = scaled({ full: 3, short: 1 });

async function liveMiB(server: TestServer): Promise<number> {
  const from = server.log.length;
  const logged = () => /live bytes: (\d+)\n/.exec(server.log.slice(from))?.[1];
  process.kill(server.pid, "SIGUSR2");
  await expect.poll(logged).toBeDefined();
  return Number(logged()) / MiB;
}

it("mixed load leaves memory, handles and child processes flat", async () => {
  const remote = spawn(process.execPath, [fixture("taker.mjs"), "--http"], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  onTestFinished(() => void remote.kill());
  const server = await startTestServer(
    {
      mcp: { sessions: 20 },
      limits: { queryTimeout: "5m", sliceTimeout: "5m" },
      mcpServers: {
        stdio: { command: process.execPath, args: [fixture("upstream.mjs")] },
        http: { url: String(await once(remote.stdout, "data")).trim() },
      },
      modules: { module: { path: fixture("taker.mjs"), workers: { count: 1 } } },
    },
    { env: { NODE_OPTIONS: `--import=${pathToFileURL(fixture("live-memory.mjs"))}` } },
  );
  onTestFinished(() => server.stop());
  const largeId = JSON.parse((await send(server.url, upload("1.1", Buffer.alloc(12 * MiB)))).body.toString())
    .artifact.id;
  const lanes = Object.entries(ERRANDS).map(([name, errand]) => ({ errand, random: seeded(`soak/${name}`) }));

  const stages = [];
  for (let errands = 0; stages.length < STAGES; ) {
    const end = performance.now() + STAGE_MS;
    const running = lanes.map(async ({ errand, random }) => {
      do await errand({ server, random, largeId }).then(() => errands++);
      while (performance.now() < end);
    });
    await Promise.all(running);
    await expectAtRest(server);
    const stage = {
      errands,
      liveMiB: await liveMiB(server),
      residentMiB: memoryMiB(server.pid).now,
      handles: openHandles(server.pid).length,
      children: childrenOf(server.pid).length,
    };
    console.log(
      Object.entries(stage)
        .map(([name, value]) => `${name} ${+value.toFixed(1)}`)
        .join(", "),
    );
    stages.push(stage);
  }

  const [warm, last] = [stages[WARM_STAGE - 1], stages.at(-1)];
  expect(last.liveMiB - warm.liveMiB).toBeLessThan(scaled({ full: 3, short: 6 }));
  expect(last.residentMiB - warm.residentMiB).toBeLessThan(scaled({ full: 60, short: 120 }));
  // The stdio upstream, the module's worker, and the worker that waits for the next query.
  expect(last.children).toBeLessThanOrEqual(3);
  // Connections to the HTTP upstream come and go.
  await expect.poll(() => openHandles(server.pid).length).toBeLessThanOrEqual(warm.handles + 4);
  const blobs = () =>
    readdirSync(server.dataDir, { recursive: true, withFileTypes: true }).filter(
      (entry) => entry.isFile() && /\/(grid|staging|\.unfinished)/.test(join(entry.parentPath, entry.name)),
    );
  await expect.poll(() => blobs().length).toBe(1);
});
