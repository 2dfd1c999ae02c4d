import { CoatcheckError, invalidOption } from "./errors.js";

function markedEncoding([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  return first === 0xfe && second === 0xff ? "utf-16be" : "utf-8";
}

/** Decodes UTF-8, or UTF-16 with a byte-order mark, and drops the mark. Nothing is guessed or replaced. */
export function decodeText(bytes: Uint8Array, what: string, fix: string, encoding?: string): string {
  const label = encoding ?? markedEncoding(bytes);
  try {
    return new TextDecoder(label, { fatal: true }).decode(bytes);
  } catch (cause) {
    if (cause instanceof RangeError) {
      throw invalidOption(`"${label}" is not an encoding.`, 'Use a name such as "utf-8" or "windows-1252".');
    }
    if (!(cause instanceof TypeError)) throw cause;
    const problem = `${what} is not ${label.toUpperCase()} text.`;
    throw new CoatcheckError("invalid_argument", "NOT_TEXT", problem, { fix, cause });
  }
}
