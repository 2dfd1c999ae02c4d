import { InvalidArgumentError } from "commander";
import type { Progress } from "../../clients/typescript/src/index.js";
import { write } from "./output.js";
import { printableLines } from "./printable.js";
import { withProgress } from "./progress.js";

async function toTerminal(chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const decoder = new TextDecoder();
  let held = "";
  for await (const chunk of chunks) {
    if (chunk.includes(0)) {
      throw new InvalidArgumentError("The content is binary. Save it with --output FILE, or pipe it.");
    }
    const text = held + decoder.decode(chunk, { stream: true });
    // A line end may be cut in two.
    held = text.endsWith("\r") ? "\r" : "";
    await write(printableLines(text.slice(0, text.length - held.length)));
  }
  await write(printableLines(held + decoder.decode()));
}

/** Writes stored content to standard output: exactly, or escaped when that is a terminal. */
export function writeContent(
  label: string,
  open: (onProgress?: (progress: Progress) => void) => AsyncIterable<Uint8Array>,
): Promise<void> {
  if (process.stdout.isTTY) return toTerminal(open());
  return withProgress(label, async (onProgress) => {
    for await (const chunk of open(onProgress)) if (!(await write(chunk))) return;
  });
}
