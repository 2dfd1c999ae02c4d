// `write FILE...` prints a reference for each file. `read FOLDER REFERENCE...` saves each as FOLDER/N.
import { createReadStream, createWriteStream } from "node:fs";
import { basename, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { CoatcheckError, createClient } from "coatcheck/client";

const client = createClient();
const [verb, ...items] = process.argv.slice(2);
const folder = verb === "read" ? items.shift() : undefined;

const write = async (path) => (await client.put(createReadStream(path), { filename: basename(path) })).uri;

async function read(reference, index) {
  const { filename, sizeBytes: size, sha256 } = await client.get(reference);
  await pipeline(client.stream(reference), createWriteStream(join(folder, String(index))));
  return JSON.stringify({ filename, size, sha256 });
}

for (const [index, item] of items.entries()) {
  try {
    console.log(await (verb === "read" ? read(item, index) : write(item)));
  } catch (error) {
    if (!(error instanceof CoatcheckError)) throw error;
    console.log(JSON.stringify({ error: error.code }));
  }
}
