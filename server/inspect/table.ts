import { CsvError, parse } from "csv-parse/sync";
import { LosslessNumber } from "lossless-json";
import { CoatcheckError, quote } from "../errors.js";
import { recordOptions, type TableLayout } from "./table-layout.js";

type Cell = string | number | LosslessNumber | null;

/** A leading zero or a bare `12E3` marks a code, not a number. */
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+([eE][+-]?\d+)?|[eE][+-]\d+)?$/;
const DECIMAL_COMMA = /^-?(0|[1-9]\d*)(,\d+)?$/;
/** `1,234` is a thousand in one country and a fraction in the next. */
const MAYBE_THOUSANDS = /^-?[1-9]\d{0,2},\d{3}$/;

function badTable(problem: string): CoatcheckError {
  return new CoatcheckError("invalid_argument", "INVALID_TABLE", `The table cannot be read: ${problem}.`, {
    fix: "Correct the file, or pass it unparsed with ?as=text.",
  });
}

function toNumber(digits: string): Cell {
  if (digits === "") return null;
  return String(Number(digits)) === digits ? Number(digits) : new LosslessNumber(digits);
}

/** A column holds numbers only if every cell in it, to the last row, is one beyond doubt. */
function columnReader(cells: string[], separator: string): (cell: string) => Cell {
  const filled = cells.map((cell) => cell.trim()).filter(Boolean);
  if (filled.length > 0 && filled.every((cell) => NUMBER.test(cell))) return (cell) => toNumber(cell.trim());
  const decimalComma =
    separator !== "," &&
    filled.every((cell) => DECIMAL_COMMA.test(cell)) &&
    filled.some((cell) => cell.includes(",") && !MAYBE_THOUSANDS.test(cell));
  return decimalComma ? (cell) => toNumber(cell.trim().replace(",", ".")) : (cell) => cell;
}

function columnNames(header: string[]): string[] {
  const names = new Set<string>();
  for (const [index, cell] of header.entries()) {
    const base = cell.trim() || `column_${index + 1}`;
    let name = base;
    for (let copy = 2; names.has(name); copy++) name = `${base}_${copy}`;
    names.add(name);
  }
  return [...names];
}

function readRecords(text: string, layout: TableLayout): string[][] {
  try {
    const stated = /^"?sep=."?[\r\n]/i.exec(text)?.[0];
    if (stated) return parse(text.slice(stated.length), recordOptions(layout));
    return parse(text, recordOptions(layout)).slice(layout.preamble);
  } catch (error) {
    throw error instanceof CsvError ? badTable(error.message) : error;
  }
}

/** Reads a table as one object per row. A row that does not fit the header is an error, never dropped. */
export function parseTable(text: string, layout: TableLayout): Record<string, Cell>[] {
  const [header = [], ...rows] = readRecords(text, layout);
  // A separator at the end of each line makes a column with no name and no content.
  while (header.at(-1)?.trim() === "" && rows.every((row) => !row[header.length - 1]?.trim())) header.pop();
  for (const [index, row] of rows.entries()) {
    if (row.length > header.length && row.slice(header.length).some((cell) => cell.trim())) {
      const start = quote(row.join(layout.separator));
      throw badTable(
        `row ${index + 1} (${start}) has ${row.length} cells, and the header has ${header.length}`,
      );
    }
  }
  const columns = columnNames(header).map((name, index) => ({
    name,
    read: columnReader(
      rows.map((row) => row[index] ?? ""),
      layout.separator,
    ),
  }));
  return rows.map((row) =>
    Object.fromEntries(columns.map(({ name, read }, index) => [name, read(row[index] ?? "")])),
  );
}
