import type { Caller } from "../access/caller.js";
import type { Artifact } from "../artifacts/artifact.js";
import type { Artifacts } from "../artifacts/artifacts.js";
import { invalidField } from "../errors.js";
import { characterBoundary, decodeRange, wideEncoding } from "./encoding.js";

/** Text that can be read by byte range. */
export interface TextSource {
  mimeType: string;
  sizeBytes: number;
  read(offset: number, length: number): Promise<Uint8Array>;
}

/** Whole characters, from byte `start` up to byte `end`. The next page starts at `end`. */
export interface TextPage {
  text: string;
  start: number;
  end: number;
}

/** No character is longer, so a page of this size always makes progress. */
export const MAX_CHARACTER_BYTES = 4;
const HEAD_BYTES = 1024;

export function storedText(artifacts: Artifacts, caller: Caller, artifact: Artifact): TextSource {
  return {
    mimeType: artifact.mimeType,
    sizeBytes: artifact.sizeBytes,
    read: async (offset, length) => (await artifacts.read(caller, artifact.id, { offset, length })).content,
  };
}

export function heldText(bytes: Uint8Array, mimeType: string): TextSource {
  return {
    mimeType,
    sizeBytes: bytes.length,
    read: async (offset, length) => bytes.subarray(offset, offset + length),
  };
}

/** Reads at most `maxBytes`, however long the lines are, and splits no character at either end. */
export async function readTextPage(source: TextSource, offset: number, maxBytes: number): Promise<TextPage> {
  if (offset > source.sizeBytes) {
    throw invalidField("offset", `${offset} is past the end`, `The text has ${source.sizeBytes} bytes.`);
  }
  if (offset === source.sizeBytes) return { text: "", start: offset, end: offset };
  // The margins show whether a character straddles a cut. An even start keeps UTF-16 units aligned.
  const from = Math.max(0, offset - (offset % 2) - MAX_CHARACTER_BYTES);
  const bytes = await source.read(from, Math.max(HEAD_BYTES, maxBytes + 3 * MAX_CHARACTER_BYTES));
  const wide = wideEncoding(from === 0 ? bytes : await source.read(0, HEAD_BYTES));
  const start = characterBoundary(bytes, offset - from, wide);
  const end = characterBoundary(bytes, start + maxBytes, wide);
  const text = decodeRange(bytes.subarray(start, end), source.mimeType, wide);
  return { text, start: from + start, end: from + end };
}
