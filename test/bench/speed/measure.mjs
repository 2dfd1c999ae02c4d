// How figures are taken: both sides in turn, several times, after a round that warms them up.
import { readFileSync, writeFileSync } from "node:fs";

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
export const median = (values) => percentile(values, 0.5);

/** The median of each measurement, under its own name. */
export async function inTurn(measurements, rounds = ROUNDS) {
  const samples = Object.entries(measurements).map(([name, measure]) => ({ name, measure, values: [] }));
  for (let round = 0; round <= rounds; round++) {
    for (const { measure, values } of samples) values.push(await measure());
  }
  return Object.fromEntries(samples.map(({ name, values }) => [name, median(values.slice(1))]));
}

/** The milliseconds that one of `times` runs takes. */
export async function timeOf(work, times = 1) {
  const start = performance.now();
  for (let n = 0; n < times; n++) await work(n);
  return (performance.now() - start) / times;
}

/** A process's resident memory now, and the most that it has had, in MiB. */
export function memoryOf(pid) {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  const field = (name) => Number(new RegExp(`${name}:\\s*(\\d+)`).exec(status)[1]) / 1024;
  return { now: field("VmRSS"), peak: field("VmHWM") };
}

/** Returns a function that says how far a process's memory has risen, at most, from now on. */
export function watchGrowth(pid) {
  const RESET_PEAK = "5";
  writeFileSync(`/proc/${pid}/clear_refs`, RESET_PEAK);
  const before = memoryOf(pid).now;
  return () => memoryOf(pid).peak - before;
}
