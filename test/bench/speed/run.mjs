// Prints a table of speeds beside their baselines: every case, or those named, as in `npm run bench -- start handoff`.
import { availableParallelism, cpus } from "node:os";
import { handoff, smallToolCall, start } from "./gateway.mjs";
import { createBench } from "./processes.mjs";
import { stalls } from "./stalls.mjs";

const CASES = { smallToolCall, handoff, start, stalls };

const figure = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 3 });

/** A target bounds the ratio, or the figure itself where there is no baseline. */
function format({ work, against = "", ours, baseline, unit, atLeast, atMost }) {
  const withUnit = (value) =>
    value === undefined ? "" : `${figure(value)}${unit.startsWith("/") ? "" : " "}${unit}`;
  const judged = baseline ? ours / baseline : ours;
  const bound = atLeast ?? atMost;
  const target =
    bound === undefined ? "" : `${atLeast ? "≥" : "≤"} ${baseline ? `${bound}×` : withUnit(bound)}`;
  const verdict = judged < atLeast || judged > atMost ? ", missed" : "";
  return `| ${[work, against, withUnit(ours), withUnit(baseline), baseline ? `${judged.toFixed(2)}×` : "", target + verdict].join(" | ")} |`;
}

const named = process.argv.slice(2);
const unknown = named.find((name) => !Object.hasOwn(CASES, name));
if (unknown) {
  console.error(`There is no case ${unknown}. Use ${Object.keys(CASES).join(", ")}.`);
  process.exit(2);
}

console.log(`Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0]?.model.trim()}\n`);
console.log(
  "| work | against | ours | baseline | ratio | target |\n| --- | --- | ---: | ---: | ---: | --- |",
);
for (const name of named.length > 0 ? named : Object.keys(CASES)) {
  const bench = createBench();
  try {
    for (const row of await CASES[name](bench)) console.log(format(row));
  } finally {
    await bench.end();
  }
}
