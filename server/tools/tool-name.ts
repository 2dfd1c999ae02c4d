import { createHash } from "node:crypto";
import type { ToolSource } from "./tool.js";

/** Models take names of under 64 characters, and a host puts `mcp__coatcheck__` in front. */
const MAX_LENGTH = 47;
const HASH_LENGTH = 6;
const FORBIDDEN = /[^A-Za-z0-9_-]/g;

/** What stands before `__` in the names of a source's tools and prompts. Empty for no prefix. */
export function namespaceOf({ server, settings }: Pick<ToolSource, "server" | "settings">): string {
  return settings?.namespace ?? server;
}

/**
 * `server__tool`. A name that has to be changed, or that another server could also produce, ends in
 * a hash of the original, so it never depends on which other tools exist.
 */
export function publicToolName(server: string, tool: string): string {
  const plain = server ? `${server}__${tool}` : tool;
  const ambiguous = server.includes("__") || server.endsWith("_");
  if (!ambiguous && plain.length <= MAX_LENGTH && plain.search(FORBIDDEN) < 0) return plain;
  const hash = createHash("sha256").update(`${server}\0${tool}`).digest("hex").slice(0, HASH_LENGTH);
  const room = MAX_LENGTH - HASH_LENGTH - 1;
  // The tool's name tells a model more than the server's, so the server's is cut first.
  const prefix = server ? `${server.slice(0, Math.max(8, room - tool.length - 2))}__` : "";
  return `${`${prefix}${tool}`.replace(FORBIDDEN, "_").slice(0, room)}_${hash}`;
}
