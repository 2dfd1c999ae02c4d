import { readTextPage, type TextSource } from "./text-page.js";

const PREVIEW_LINES = 8;

/** Cuts text to at most `length` UTF-16 units, between characters, and marks the cut. */
export function clip(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, length - 1).replace(/[\uD800-\uDBFF]$/, "")}…`;
}

/** The first lines of a text, in at most `length` UTF-16 units. It ends in `…` when there is more. */
export async function previewText(source: TextSource, length: number): Promise<string> {
  const page = await readTextPage(source, 0, 2 * length);
  const lines = page.text.replace(/^\uFEFF/, "").split(/\r\n|\r|\n/);
  const shown = lines
    .slice(0, PREVIEW_LINES)
    .join("\n")
    .replace(/[^\P{Cc}\n\t]/gu, "\uFFFD");
  const more = page.end < source.sizeBytes || lines.slice(PREVIEW_LINES).some(Boolean);
  return clip(more ? `${shown}…` : shown, length);
}
