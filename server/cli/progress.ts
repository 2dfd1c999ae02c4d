import type { Progress } from "../../clients/typescript/src/index.js";
import { formatSize } from "./output.js";
import { printable } from "./printable.js";

const REDRAW_MS = 100;
const CLEAR_LINE = "\r\x1b[K";

function describe({ bytes, totalBytes }: Progress, elapsedMs: number): string {
  const rate = `${formatSize(Math.round((bytes * 1000) / elapsedMs))}/s`;
  if (!totalBytes) return `${formatSize(bytes)}  ${rate}`;
  return `${Math.floor((100 * bytes) / totalBytes)}%  ${formatSize(bytes)} of ${formatSize(totalBytes)}  ${rate}`;
}

/** Runs a transfer with one line of progress on standard error, if that is a terminal, and then erases it. */
export async function withProgress<T>(
  label: string,
  transfer: (report: (progress: Progress) => void) => Promise<T>,
): Promise<T> {
  const { stderr } = process;
  const start = performance.now();
  let drawn = start;
  try {
    return await transfer((progress) => {
      const now = performance.now();
      if (!stderr.isTTY || now - drawn < REDRAW_MS) return;
      drawn = now;
      const line = `${describe(progress, now - start)}  ${printable(label)}`;
      stderr.write(CLEAR_LINE + line.slice(0, (stderr.columns || 80) - 1));
    });
  } finally {
    if (drawn !== start) stderr.write(CLEAR_LINE);
  }
}
