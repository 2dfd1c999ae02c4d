import { isUtf8 } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import jsonc, { type Node, type ParseError } from "jsonc-parser";
import { configMistake, formatKey, type KeyPath } from "./parse.js";

export interface ConfigFile {
  settings: Record<string, unknown>;
  /** `FILE:LINE` of a key, or of the nearest key above it that is written. */
  locate(path: KeyPath): string;
}

const MAX_BYTES = 2 ** 22;
const READ_PROBLEMS: Record<string, string> = {
  ENOENT: "there is no such configuration file",
  EISDIR: "this is a folder, not a configuration file",
  EACCES: "this user may not read the configuration file",
};
const SYNTAX_FIXES: Record<string, string> = {
  InvalidEscapeCharacter: "Write each backslash twice, or use forward slashes.",
  InvalidUnicode: "Write each backslash twice, or use forward slashes.",
  InvalidSymbol: 'Put keys and text in straight double quotes (").',
};

function readBytes(path: string): Buffer {
  const fix = "Check the path in --config or COATCHECK_CONFIG.";
  try {
    if (statSync(path).size <= MAX_BYTES) return readFileSync(path);
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    throw configMistake(path, READ_PROBLEMS[code] ?? message, fix);
  }
  throw configMistake(path, "a configuration file is at most 4 MiB", fix);
}

function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n?|\n/).length;
}

/** JSON starts with an ASCII character, so UTF-16 shows in the first two bytes even with no mark. */
function decode(path: string, bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0) return new TextDecoder("utf-16le").decode(bytes);
  if ((first === 0xfe && second === 0xff) || first === 0) return new TextDecoder("utf-16be").decode(bytes);
  const text = new TextDecoder().decode(bytes);
  if (isUtf8(bytes)) return text;
  const where = `${path}:${lineAt(text, text.indexOf("\ufffd"))}`;
  throw configMistake(where, "the text is neither UTF-8 nor UTF-16", "Save the file as UTF-8.");
}

/** The second of two equal keys in one object. JSON would silently drop the first. */
function repeatedKey(node: Node): Node | undefined {
  const seen = new Set<unknown>();
  for (const child of node.children ?? []) {
    const key = child.type === "property" ? child.children?.[0] : undefined;
    if (key && seen.has(key.value)) return child.children?.[1];
    seen.add(key?.value);
    const below = repeatedKey(child);
    if (below) return below;
  }
  return undefined;
}

/** Reads JSON as people save it: with comments, trailing commas, a byte-order mark or in UTF-16. */
export function readConfigFile(path: string): ConfigFile {
  const text = decode(path, readBytes(path));
  // A file cut to nothing must not quietly move the data to the default folder.
  if (!text.trim()) throw configMistake(path, "the file is empty", "Write {} in it to use the defaults.");
  const at = (offset: number): string => `${path}:${lineAt(text, offset)}`;
  const errors: ParseError[] = [];
  const root = jsonc.parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (errors[0]) {
    const name = jsonc.printParseErrorCode(errors[0].error);
    const words = name.replace(/\B[A-Z]/g, " $&").toLowerCase();
    const fix = SYNTAX_FIXES[name] ?? "Check this line and the one before it.";
    throw configMistake(at(errors[0].offset), `not valid JSON (${words})`, fix);
  }
  if (!root) return { settings: {}, locate: () => path };
  if (root.type !== "object") throw configMistake(at(root.offset), "the configuration is not a JSON object");
  const repeated = repeatedKey(root);
  if (repeated) {
    const key = formatKey(jsonc.getNodePath(repeated));
    throw configMistake(at(repeated.offset), `${key} is written twice`, "Keep one of them.");
  }
  const locate = (key: KeyPath): string => {
    const node = jsonc.findNodeAtLocation(root, key);
    if (!node) return locate(key.slice(0, -1));
    return at(node.parent?.type === "property" ? node.parent.offset : node.offset);
  };
  return { settings: jsonc.getNodeValue(root), locate };
}
