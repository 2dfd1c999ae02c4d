// Parses 2 MiB and 8 MiB of unclosed markers of every family. Linear time gives a ratio of 4, quadratic 16.
// Run `npm run build` first. Arguments pick the kinds of text.
import { parseToolCalls } from "../../dist/server/tools/parsing/parse.js";
import { UNCLOSED, unclosedText } from "../fixtures/unclosed-markers.mjs";

const MIB = 2 ** 20;
const options = {
  tools: [{ name: "save" }],
  limits: { modelTextBytes: 8 * MIB, jsonDepth: 128, batchItems: 1000 },
};

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Processor time in all, and the most of it between two turns of the event loop. */
async function measure(kind, bytes) {
  const text = Buffer.from(unclosedText(kind, bytes)).toString();
  const start = cpuMs();
  let [last, stall] = [start, 0];
  let timer;
  const turn = () => {
    const now = cpuMs();
    [last, stall] = [now, Math.max(stall, now - last)];
    timer = setImmediate(turn);
  };
  turn();
  await parseToolCalls(text, options);
  clearImmediate(timer);
  turn();
  clearImmediate(timer);
  return { ms: last - start, stall };
}

const row = (name, ...cells) =>
  console.log(name.padEnd(28) + cells.map((cell) => cell.padStart(12)).join(""));
row("text", "2 MiB, ms", "8 MiB, ms", "ratio", "stall, ms");
for (const kind of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(UNCLOSED)) {
  await measure(kind, MIB / 8);
  const small = await measure(kind, 2 * MIB);
  const large = await measure(kind, 8 * MIB);
  row(
    kind,
    small.ms.toFixed(0),
    large.ms.toFixed(0),
    (large.ms / small.ms).toFixed(1),
    large.stall.toFixed(0),
  );
}
