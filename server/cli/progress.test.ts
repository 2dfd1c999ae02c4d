import { afterEach, expect, test, vi } from "vitest";
import { withProgress } from "./progress.js";

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

async function drawn(isTTY: boolean): Promise<string[]> {
  const lines: string[] = [];
  vi.useFakeTimers();
  vi.spyOn(process, "stderr", "get").mockReturnValue({ isTTY, write: (line) => lines.push(line) });
  await withProgress("big.csv", async (report) => {
    vi.advanceTimersByTime(1000);
    for (const bytes of [2048, 2049]) report({ bytes, totalBytes: 8192 });
  });
  return lines;
}

test("a terminal gets one line that is redrawn sparingly and then erased", async () => {
  expect(await drawn(true)).toEqual(["\r\x1b[K25%  2.0 KiB of 8.0 KiB  2.0 KiB/s  big.csv", "\r\x1b[K"]);
});

test("a pipe gets no progress", async () => {
  expect(await drawn(false)).toEqual([]);
});
