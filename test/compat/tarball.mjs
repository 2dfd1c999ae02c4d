// Stores are committed as tarballs: they are small, and nothing can open one in place and change it.
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import tar from "tar-stream";

export function writeFileAt(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => statSync(join(folder, name)).isFile())
    .sort();

export async function packFolder(folder, file) {
  const pack = tar.pack();
  for (const name of filesIn(folder))
    pack.entry({ name, mtime: new Date(0) }, readFileSync(join(folder, name)));
  pack.finalize();
  writeFileSync(file, gzipSync(await buffer(pack), { level: 9 }));
}

export async function unpackFolder(file, folder) {
  const entries = tar.extract();
  entries.end(gunzipSync(readFileSync(file)));
  for await (const entry of entries) writeFileAt(join(folder, entry.header.name), await buffer(entry));
}
