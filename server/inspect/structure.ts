import type { Artifact } from "../artifacts/artifact.js";
import { CoatcheckError } from "../errors.js";
import { parseJson } from "../json.js";
import { decodeText } from "./encoding.js";

const JSON_LINES_TYPE = /^application\/(x-)?(ndjson|jsonl|jsonlines)\b/;
const TABLE_TYPE = /^text\/(csv|tab-separated-values)\b/;

export function isJsonType(mimeType: string): boolean {
  return /^[^;]*[/+]json\s*(;|$)/.test(mimeType);
}

/** The value of a text that is a JSON object or array, and otherwise undefined. */
export function tryParseJson(text: string, maxDepth: number): unknown {
  if (!/^\s*[[{]/.test(text)) return undefined;
  try {
    return parseJson(text, { field: "text", maxDepth });
  } catch {
    return undefined;
  }
}

/** Models and chat tools wrap data in a Markdown code fence. */
function withoutFence(text: string): string {
  const opening = /^\s*```\w*\r?\n/.exec(text)?.[0];
  return opening && text.trimEnd().endsWith("```") ? text.trimEnd().slice(opening.length, -3) : text;
}

/** Reads content as data: JSON as it is, and JSON Lines or a table as an array of rows. */
export async function parseStructure(
  artifact: Artifact,
  bytes: Uint8Array,
  maxDepth: number,
): Promise<unknown> {
  const { mimeType, uri } = artifact;
  const text = withoutFence(decodeText(bytes, mimeType));
  if (JSON_LINES_TYPE.test(mimeType) || /\.(jsonl|ndjson)$/i.test(artifact.filename)) {
    return text
      .split("\n")
      .flatMap((line, index) =>
        line.trim() ? [parseJson(line, { field: `Line ${index + 1} of ${uri}`, maxDepth })] : [],
      );
  }
  const declaredTable = TABLE_TYPE.test(mimeType);
  const looksLikeJson = /^\s*([[{]|(-?\d[\d.eE+-]*|true|false|null)\s*$)/.test(text);
  if (isJsonType(mimeType) || (looksLikeJson && !declaredTable))
    return parseJson(text, { field: uri, maxDepth });

  const [{ detectLayout }, { parseTable }] = await Promise.all([
    import("./table-layout.js"),
    import("./table.js"),
  ]);
  const layout = declaredTable || !text.includes("\0") ? detectLayout(text, declaredTable) : undefined;
  if (layout) return parseTable(text, layout);
  throw new CoatcheckError(
    "invalid_argument",
    "NOT_STRUCTURED",
    `${uri} (${mimeType}) is neither JSON nor a table.`,
    {
      fix: "Pass it whole to a string parameter, or add ?as=text or ?as=base64.",
    },
  );
}
