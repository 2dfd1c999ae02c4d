import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "coatcheck/client";
import { median, percentile, timeOf } from "./measure.mjs";
import { inRepository, officialServer } from "./processes.mjs";

const HEAVY_SQL =
  "SELECT origin, destination, median(delay), count(DISTINCT date) FROM data GROUP BY ALL ORDER BY ALL LIMIT 5";

export async function stalls(bench) {
  // The filesystem server sends the text twice, which makes a result of 100 MB.
  const path = bench.file(
    readFileSync(inRepository("node_modules/vega-datasets/data/zipcodes.csv"), "utf8").repeat(25),
  );
  const { url } = await bench.coatcheck({
    mcpServers: { fs: { command: process.execPath, args: [officialServer("filesystem"), bench.folder] } },
  });
  const client = createClient({ addr: url });
  const small = await client.put(new Uint8Array(1024));
  const flights = await client.put(
    readFileSync(inRepository("node_modules/vega-datasets/data/flights-3m.parquet")),
  );
  await client.tools.list();

  async function readsDuring(work) {
    const times = [];
    let isOver = false;
    const reading = (async () => {
      while (!isOver) times.push(await timeOf(() => client.read(small)));
    })();
    await work().finally(() => {
      isOver = true;
    });
    await reading;
    return { p99: percentile(times, 0.99), worst: percentile(times, 1) };
  }
  async function heavyWork() {
    const [{ artifacts, text }] = await Promise.all([
      client.tools.call("fs__read_text_file", { path }),
      client.query(flights, HEAVY_SQL),
    ]);
    if (artifacts.length === 0) throw new Error(text);
  }

  const [idle, busy] = [[], []];
  for (let round = 0; round < 3; round++) {
    idle.push(await readsDuring(() => sleep(2000)));
    busy.push(await readsDuring(heavyWork));
  }
  const p99 = (rounds) => median(rounds.map((round) => round.p99));
  return [
    {
      work: "p99 of small reads while a 100 MB result is ticketed and a heavy query runs",
      against: "the same when idle",
      ours: p99(busy),
      baseline: p99(idle),
      unit: "ms",
    },
    {
      work: "The slowest of those reads",
      ours: median(busy.map(({ worst }) => worst)),
      unit: "ms",
      atMost: 250,
    },
  ];
}
