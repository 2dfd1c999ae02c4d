import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createReadStream, createWriteStream, rmSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createClient } from "coatcheck/client";
import { inTurn, timeOf, watchGrowth } from "./measure.mjs";

/** A file of random bytes, and the way to measure moving it, in MiB a second. */
export async function bulkFile(bench, mebibytes) {
  const path = join(bench.folder, "bulk");
  await pipeline(Array(mebibytes).fill(randomBytes(2 ** 20)), createWriteStream(path, { flush: true }));
  const speedOf = async (work) => (1000 * mebibytes) / (await timeOf(work));
  return {
    up: (send) => speedOf(() => send(createReadStream(path))),
    down: (open) =>
      speedOf(async () => {
        let bytes = 0;
        for await (const chunk of await open()) bytes += chunk.length;
        if (bytes !== mebibytes * 2 ** 20) throw new Error(`Only ${bytes} bytes came back.`);
      }),
  };
}

/** Measurements of a file's way up and down through the client. */
export function throughClient(file, url) {
  const client = createClient({ addr: url });
  let stored;
  return {
    up: () =>
      file.up(async (stream) => {
        stored = await client.put(stream);
      }),
    down: () => file.down(() => client.stream(stored)).finally(() => client.delete(stored)),
  };
}

export async function bulk(bench) {
  const file = await bulkFile(bench, 1024);
  const barePath = join(bench.folder, "bare");
  const bare = await bench.listening("bare-files.mjs", barePath);
  const server = await bench.coatcheck({});
  const growth = { server: watchGrowth(server.pid), client: watchGrowth(process.pid) };

  async function bareAnswer(method, body) {
    const sending = request(bare.url, { method });
    const [[response]] = await Promise.all([once(sending, "response"), pipeline(body, sending)]);
    return response;
  }
  const speeds = await inTurn({
    ...throughClient(file, server.url),
    bareUp: () => file.up(async (stream) => (await bareAnswer("POST", stream)).resume()),
    bareDown: () => file.down(() => bareAnswer("GET", [])).finally(() => rmSync(barePath)),
  });

  const common = { against: "a bare Node HTTP server", unit: "MiB/s", atLeast: 0.8 };
  return [
    { work: "1 GiB up through the client", ours: speeds.up, baseline: speeds.bareUp, ...common },
    { work: "1 GiB down through the client", ours: speeds.down, baseline: speeds.bareDown, ...common },
    ...Object.entries(growth).map(([side, grown]) => ({
      work: `the ${side}'s memory growth meanwhile`,
      ours: grown(),
      unit: "MiB",
      atMost: 100,
    })),
  ];
}
