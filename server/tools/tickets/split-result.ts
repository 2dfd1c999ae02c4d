import { isDeepStrictEqual } from "node:util";
import { tryParseJson } from "../../inspect/structure.js";
import { isJsonObject, stringifyJson } from "../../json.js";
import type { ContentBlock, ToolResult } from "../tool.js";
import { replaceStrings, visitStrings } from "./json-strings.js";
import { binaryPart, embeddedParts, jsonPart, type Part, textOf, textPart } from "./part.js";

/** A result divided into what is stored and what stays. */
export interface SplitResult {
  /** The content itself comes first. */
  parts: Part[];
  blocks: ContentBlock[];
  /** What `structuredContent` holds besides the parts. Its repeats of them are still in place. */
  structured?: unknown;
}

/** A remark this short stays visible beside the tickets. */
const ASIDE_BYTES = 1000;
/** A shorter string that equals a part does so by chance. */
const REPEAT_LENGTH = 64;

const jsonBytes = (value: unknown): number =>
  value === undefined ? 0 : Buffer.byteLength(stringifyJson(value));
const blockBytes = (block: ContentBlock): number =>
  block.type === "text" ? Buffer.byteLength(block.text) : jsonBytes(block);
const totalBytes = (blocks: ContentBlock[]): number =>
  blocks.reduce((sum, block) => sum + blockBytes(block), 0);
const bySize = (a: Part, b: Part): number => b.bytes.length - a.bytes.length;

/** Replaces each string in `value` that repeats one of the parts. */
export function replaceRepeats(value: unknown, parts: Part[], replacement: (part: Part) => string): unknown {
  const carried = parts.filter(({ carrier = "" }) => carrier.length >= REPEAT_LENGTH);
  if (carried.length === 0) return value;
  return replaceStrings(value, (text) => {
    const part = text.length < REPEAT_LENGTH ? undefined : carried.find(({ carrier }) => carrier === text);
    return part ? replacement(part) : text;
  });
}

const bytesWithout = (value: unknown, parts: Part[]): number =>
  jsonBytes(replaceRepeats(value, parts, () => ""));

/** SDKs wrap a value that is not an object, as in `{ result: [...] }`. */
function unwrapped(structured: unknown): unknown {
  const values = isJsonObject(structured) ? Object.values(structured) : [];
  return values.length === 1 ? values[0] : structured;
}

function spellsOut(text: string, values: unknown[], maxDepth: number): boolean {
  if (values.includes(text)) return true;
  const parsed = tryParseJson(text, maxDepth);
  return parsed !== undefined && values.some((value) => isDeepStrictEqual(parsed, value));
}

/** Whether the blocks are the items of the structured list, one by one. */
function listsItems(blocks: ContentBlock[], structured: unknown, maxDepth: number): boolean {
  const items = unwrapped(structured);
  if (!Array.isArray(items) || items.length < 2 || items.length !== blocks.length) return false;
  return blocks.every(
    (block, index) => block.type === "text" && spellsOut(block.text, [items[index]], maxDepth),
  );
}

/** Adds the files that the parts hold as base64. One that is nearly all of the result is its content. */
async function withEmbedded(parts: Part[], structured: unknown, maxDepth: number): Promise<Part[]> {
  const embedded: Part[] = [];
  const texts = parts.filter(({ block }) => !block);
  for (const { carrier, bytes } of texts) {
    for (const part of await embeddedParts(carrier ?? bytes.toString(), maxDepth)) {
      if (![...parts, ...embedded].some((other) => other.bytes.equals(part.bytes))) embedded.push(part);
    }
  }
  if (embedded.length === 0) return parts;
  // A text that `structuredContent` quotes whole is a document, such as a notebook with a plot in it.
  let isDocument = false;
  visitStrings(structured, (text) => {
    isDocument ||= text === texts[0]?.carrier && !embedded.some(({ carrier }) => carrier === text);
  });
  const encoded = embedded.reduce((sum, { carrier = "" }) => sum + carrier.length, 0);
  const isEnvelope = !isDocument && encoded >= 0.9 * (texts[0]?.bytes.length ?? 0);
  return isEnvelope ? [...embedded, ...parts] : [...parts, ...embedded];
}

/** Divides the blocks that are not binary, and `structuredContent`, when together they are too large. */
async function splitLarge(whole: SplitResult, threshold: number, maxDepth: number): Promise<SplitResult> {
  const asideBytes = Math.min(ASIDE_BYTES, threshold / 4);
  const { structured } = whole;
  const isList = listsItems(whole.blocks, structured, maxDepth);
  const blocks = isList ? [] : whole.blocks;
  const parts = [...whole.parts];
  const small: ContentBlock[] = [];
  for (const block of blocks) {
    const text = textOf(block);
    if (text === undefined || blockBytes(block) <= threshold / 2) small.push(block);
    else if (!parts.some(({ carrier }) => carrier === text)) parts.push(await textPart(text, block));
  }

  const rest: Part[] = [];
  const texts = small.filter((block) => block.type === "text");
  const others = small.filter((block) => block.type !== "text");
  const keepsTexts = totalBytes(texts) + texts.length <= asideBytes;
  const keepsOthers = totalBytes(others) <= asideBytes;
  if (!keepsTexts) rest.push(await textPart(texts.map(textOf).join("\n")));
  if (!keepsOthers) rest.push(jsonPart(others, "The result's resource blocks"));

  const stored = [...parts, ...rest];
  const spelledOut =
    structured !== undefined &&
    stored.some(
      ({ carrier, block }) =>
        !block && carrier && spellsOut(carrier, [structured, unwrapped(structured)], maxDepth),
    );
  const keepsStructured = !spelledOut && bytesWithout(structured, stored) <= asideBytes;
  if (!spelledOut && !keepsStructured) {
    // A list that the Python SDK has put under `result` is stored as the list that the tool returned.
    const data = isList && isJsonObject(structured) ? (structured.result ?? structured) : structured;
    const once = replaceRepeats(data, stored, () => "(stored separately: see the other tickets)");
    rest.push(jsonPart(once, "The structured result"));
  }
  return {
    parts: await withEmbedded([...parts, ...rest.sort(bySize)], structured, maxDepth),
    blocks: small.filter((block) => (block.type === "text" ? keepsTexts : keepsOthers)),
    structured: keepsStructured ? structured : undefined,
  };
}

/** Binary blocks always become parts. The rest does when, all together, it is over the threshold. */
export async function splitResult(
  result: ToolResult,
  threshold: number,
  maxDepth: number,
): Promise<SplitResult> {
  const split: SplitResult = { parts: [], blocks: [], structured: result.structuredContent };
  for (const block of result.content) {
    const part = block.type === "text" ? undefined : await binaryPart(block);
    if (part) split.parts.push(part);
    else split.blocks.push(block);
  }
  // Each block costs a model something, however little is in it.
  const size = totalBytes(split.blocks) + Math.max(0, split.blocks.length - 1);
  const fits = size <= threshold && size + bytesWithout(split.structured, split.parts) <= threshold;
  return fits ? split : splitLarge(split, threshold, maxDepth);
}
