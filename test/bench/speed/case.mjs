// Runs one case, given as its file and its name, and prints its rows.
import { createBench } from "./processes.mjs";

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
  return `| ${[work[0].toUpperCase() + work.slice(1), against, withUnit(ours), withUnit(baseline), baseline ? `${judged.toFixed(2)}×` : "", target + verdict].join(" | ")} |`;
}

const [file, name] = process.argv.slice(2);
const bench = createBench();
try {
  const measure = (await import(`./${file}`))[name];
  for (const row of await measure(bench)) console.log(format(row));
} finally {
  await bench.end();
}
