import { readFileSync } from "node:fs";
import { parseEnv } from "node:util";
import { decodeSettings } from "./file.js";
import { configMistake } from "./parse.js";

/** Reads the `NAME=value` lines of the file that the configuration names under `key`. */
export function readEnvFile(key: string, path: string): Record<string, string> {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw configMistake(key, `cannot read the file (${code})`, "Check the path, and who may read it.");
  }
  // Node 20 takes a line of spaces, or an indented comment, for the start of the next name.
  const lines = decodeSettings(key, bytes)
    .text.replace(/\r\n?/g, "\n")
    .replace(/^[ \t]+(?=#|$)/gm, "");
  return parseEnv(lines) as Record<string, string>;
}
