import { readFile } from "node:fs/promises";
import { configMistake } from "./parse.js";

/** Reads a small text file that the configuration names under `key`, in UTF-8 or marked UTF-16. */
export async function readNamedFile(key: string, path: string): Promise<string> {
  const bytes = await readFile(path).catch(({ code }: NodeJS.ErrnoException) => {
    throw configMistake(key, `cannot read ${path} (${code})`, "Check the path, and who may read the file.");
  });
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)];
  return new TextDecoder(encoding).decode(bytes);
}
