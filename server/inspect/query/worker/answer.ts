import { statSync } from "node:fs";
import { appendFile, writeFile } from "node:fs/promises";
import type { DuckDBType } from "@duckdb/node-api";
import type { Answer, Job } from "../job.js";
import { type Connection, columnsOf, type DuckDb, sqlName, sqlText } from "./database.js";

/** No table of the caller's can have this name. */
export const ANSWER = sqlName("the answer");

const NO_SPACE = "No space left for the answer.";
const DISK_CHECK_MS = 5;

type Member = [name: string, value: string, type: DuckDBType];

/** SQL that writes rows as JSON. DuckDB's `to_json` rounds some numbers, and writes NaN bare. */
function createJsonWriter({ DuckDBTypeId: Id }: DuckDb): (members: Member[]) => string {
  function object(members: Member[], depth = 0): string {
    const parts = members.map(
      ([name, value, type], index) =>
        `${sqlText(`${index ? "," : ""}${JSON.stringify(name)}:`)}, ${json(value, type, depth)}`,
    );
    return `concat('{', ${parts.join(", ")}, '}')`;
  }

  function nonNull(value: string, type: DuckDBType, depth: number): string {
    if (type.alias === "JSON") return `${value}::VARCHAR`;
    switch (type.typeId) {
      case Id.DECIMAL: {
        const text = `${value}::VARCHAR`;
        // A type with no whole digits is written with none.
        const digits = type.scale < type.width ? text : `replace(${text}, '.', '0.')`;
        return type.scale === 0 ? text : `rtrim(rtrim(${digits}, '0'), '.')`;
      }
      case Id.FLOAT:
      case Id.DOUBLE:
        return `CASE WHEN isfinite(${value}) THEN ${value}::VARCHAR ELSE '"' || ${value} || '"' END`;
      case Id.TIMESTAMP:
      case Id.TIMESTAMP_S:
      case Id.TIMESTAMP_MS:
      case Id.TIMESTAMP_NS:
        return `'"' || replace(${value}::VARCHAR, ' ', 'T') || '"'`;
      case Id.TIMESTAMP_TZ:
        return `'"' || replace(replace(${value}::VARCHAR, ' ', 'T'), '+00', 'Z') || '"'`;
      case Id.LIST:
      case Id.ARRAY: {
        const item = `item${depth}`;
        const items = `list_transform(${value}, lambda ${item}: ${json(item, type.valueType, depth + 1)})`;
        return `'[' || array_to_string(${items}, ',') || ']'`;
      }
      case Id.STRUCT: {
        const members = type.entryTypes.map(
          (entry, at): Member => [
            type.entryNames[at] || String(at + 1),
            `struct_extract_at(${value}, ${at + 1})`,
            entry,
          ],
        );
        return `CASE WHEN ${value} IS NOT NULL THEN ${object(members, depth)} END`;
      }
      default:
        return `to_json(${value})::VARCHAR`;
    }
  }

  const json = (value: string, type: DuckDBType, depth: number): string =>
    `coalesce(${nonNull(value, type, depth)}, 'null')`;
  return object;
}

/** The answer's rows as JSON objects, in batches. */
async function* jsonRows(duckdb: DuckDb, connection: Connection): AsyncGenerator<string[]> {
  const empty = await connection.run(`FROM ${ANSWER} LIMIT 0`);
  const members = empty
    .columnNames()
    .map((name, at): Member => [name, `${ANSWER}.${sqlName(name)}`, empty.columnType(at)]);
  const result = await connection.stream(`SELECT ${createJsonWriter(duckdb)(members)} FROM ${ANSWER}`);
  for await (const chunk of result) yield chunk.getColumnValues(0) as string[];
}

async function inlineRows(
  batches: AsyncIterable<string[]>,
  rowCount: number,
  maxBytes: number,
): Promise<string | undefined> {
  const rows: string[] = [];
  let bytes = 1;
  for await (const batch of batches) {
    for (const row of batch) bytes += Buffer.byteLength(row) + 1;
    if (bytes > maxBytes) return undefined;
    rows.push(...batch);
  }
  return rows.length === rowCount ? `[${rows.join()}]` : undefined;
}

async function writeJson(batches: AsyncIterable<string[]>, { answerPath, diskBytes }: Job): Promise<number> {
  await writeFile(answerPath, "[");
  let rowCount = 0;
  let bytes = 0;
  for await (const batch of batches) {
    const text = Buffer.from(`${rowCount ? "," : ""}\n${batch.join(",\n")}`);
    bytes += text.length;
    if (bytes > diskBytes) throw new Error(NO_SPACE);
    await appendFile(answerPath, text);
    rowCount += batch.length;
  }
  await appendFile(answerPath, "\n]\n");
  return rowCount;
}

/** DuckDB has no bound on a file that it writes, so the file is watched as it grows. */
async function copyAnswer(connection: Connection, select: string, job: Job): Promise<void> {
  const { answerPath, format, diskBytes } = job;
  const isTooLarge = (): boolean => (statSync(answerPath, { throwIfNoEntry: false })?.size ?? 0) > diskBytes;
  let timer: NodeJS.Timeout | undefined;
  const outgrown = new Promise<void>((resolve) => {
    timer = setInterval(() => isTooLarge() && resolve(), DISK_CHECK_MS);
  });
  const copying = connection.run(`COPY (${select}) TO ${sqlText(answerPath)} (FORMAT ${format})`);
  await Promise.race([copying, outgrown]).finally(() => clearInterval(timer));
  if (!isTooLarge()) return;
  connection.interrupt();
  throw new Error(NO_SPACE);
}

/** Parquet would round a 128-bit integer, which every sum of integers is. CSV has no nested values. */
function storedColumn({ name, type }: Answer["columns"][number], { format }: Job): string {
  const column = `${ANSWER}.${sqlName(name)}`;
  if (format === "parquet") return `${column}${/^U?HUGEINT$/.test(type) ? "::DECIMAL(38,0)" : ""}`;
  return /^(STRUCT|MAP)\(|\]$/.test(type) ? `to_json(${column})` : column;
}

/** Returns the rows of the table `ANSWER` if they are few enough, and otherwise writes them to a file. */
export async function deliverAnswer(
  duckdb: DuckDb,
  connection: Connection,
  job: Job,
): Promise<Omit<Answer, "notes">> {
  const columns = await columnsOf(connection, ANSWER);
  const rowCount = Number((await connection.runAndReadAll(`SELECT count(*) FROM ${ANSWER}`)).value(0, 0));
  const rowsJson =
    rowCount < job.inlineBytes
      ? await inlineRows(jsonRows(duckdb, connection), rowCount, job.inlineBytes)
      : undefined;
  if (rowsJson !== undefined) return { columns, rowCount, rowsJson };
  if (job.format === "json") {
    // A stream that fails part of the way just ends.
    if ((await writeJson(jsonRows(duckdb, connection), job)) < rowCount)
      throw new Error("Out of Memory for the answer.");
  } else {
    const selected = columns.map((column) => `${storedColumn(column, job)} AS ${sqlName(column.name)}`);
    await copyAnswer(connection, `SELECT ${selected.join(", ")} FROM ${ANSWER}`, job);
  }
  return { columns, rowCount };
}
