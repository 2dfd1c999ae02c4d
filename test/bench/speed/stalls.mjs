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
    mcpServers: {
      fs: { command: process.execPath, args: [officialServer("filesystem"), bench.folder] },
      rows: { command: process.execPath, args: [inRepository("test/bench/speed/rows-server.mjs")] },
    },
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
  /** The query is repeated, so that one runs for as long as the result takes. */
  async function heavyWork(tool, args) {
    let isTicketed = false;
    const calling = client.tools.call(tool, args).finally(() => {
      isTicketed = true;
    });
    const querying = (async () => {
      while (!isTicketed) await client.query(flights, HEAVY_SQL);
    })();
    const [{ artifacts, text }] = await Promise.all([calling, querying]);
    if (artifacts.length === 0) throw new Error(text);
  }

  const p99 = (rounds) => median(rounds.map((round) => round.p99));
  async function rowsFor(result, tool, args) {
    const [idle, busy] = [[], []];
    for (let round = 0; round < 3; round++) {
      idle.push(await readsDuring(() => sleep(2000)));
      busy.push(await readsDuring(() => heavyWork(tool, args)));
    }
    return [
      {
        work: `p99 of small reads while ${result} is ticketed and a heavy query runs`,
        against: "the same when idle",
        ours: p99(busy),
        baseline: p99(idle),
        unit: "ms",
      },
      {
        work: "The slowest of those reads",
        ours: Math.max(...busy.map(({ worst }) => worst)),
        unit: "ms",
        atMost: 250,
      },
    ];
  }
  return [
    ...(await rowsFor("a 100 MB result of text", "fs__read_text_file", { path })),
    ...(await rowsFor("a 100 MB result of JSON records", "rows__all", {})),
  ];
}
