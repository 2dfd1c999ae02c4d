// The files, read without Coatcheck or DuckDB, and plain JavaScript to compute the expected answers.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { parse } from "csv-parse/sync";

export const DATA = fileURLToPath(new URL("../../../node_modules/vega-datasets/data/", import.meta.url));

export const text = (name) => readFileSync(DATA + name, "utf8");
export const parseCsv = (content, delimiter = ",") => parse(content, { columns: true, delimiter });
export const table = (name) =>
  name.endsWith(".json") ? JSON.parse(text(name)) : parseCsv(text(name), name.endsWith(".tsv") ? "\t" : ",");

/** Calls `visit` with each stretch of one column of a Parquet file. */
export async function parquetColumn(name, column, visit) {
  const [{ asyncBufferFromFile, parquetRead }, { decompress }] = await Promise.all([
    import("hyparquet"),
    import("fzstd"),
  ]);
  const file = await asyncBufferFromFile(DATA + name);
  const compressors = { ZSTD: (input) => decompress(input) };
  await parquetRead({ file, columns: [column], compressors, onChunk: ({ columnData }) => visit(columnData) });
}

export const sum = (numbers) => numbers.reduce((total, number) => total + Number(number), 0);
export const mean = (numbers) => Math.round((100 * sum(numbers)) / numbers.length) / 100;

/** `[key, measure(rows)]` for each group, largest measure first. */
export function ranked(rows, keyOf, measure = (group) => group.length) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return [...groups].map(([key, group]) => [key, measure(group)]).sort((a, b) => b[1] - a[1]);
}
