import { type Options, parse } from "csv-parse/sync";

/** How a delimited text is laid out. */
export interface TableLayout {
  separator: string;
  /** How many non-blank records stand above the header: a title, or Excel's `sep=` line. */
  preamble: number;
  /** Whether a space follows each separator, as in a table typed by hand. */
  spaced?: boolean;
}

interface Fit extends TableLayout {
  score: number;
  namedColumns: boolean;
}

/** In order of preference: text seldom holds tabs by chance, and decimal commas come with semicolons. */
const SEPARATORS = ["\t", ";", ",", "|"];
const SAMPLE_LENGTH = 64 * 1024;
const SAMPLE_RECORDS = 50;
const MAX_PREAMBLE = 10;

export function recordOptions({ separator, spaced = false }: Omit<TableLayout, "preamble">): Options {
  return {
    ltrim: spaced,
    delimiter: separator,
    record_delimiter: ["\r\n", "\n", "\r"],
    relax_column_count: true,
    relax_quotes: true,
    skip_records_with_empty_values: true,
  };
}

/** A title fills the first cell alone, although a spreadsheet pads it with separators. */
function isTitle(record: string[]): boolean {
  return record.slice(1).every((cell) => cell.trim() === "");
}

function hasSpacedCells(sample: string, separator: string): boolean {
  const [, ...cells] = sample.slice(0, 2048).split(separator);
  return cells.filter((cell) => cell.startsWith(" ")).length > 0.9 * cells.length;
}

/** Lays the sample out with one separator. The score is the share of rows as wide as the header. */
function trySeparator(sample: string, separator: string): Fit | undefined {
  const spaced = separator !== "\t" && hasSpacedCells(sample, separator);
  const records: string[][] = parse(sample, {
    ...recordOptions({ separator, spaced }),
    to: SAMPLE_RECORDS,
    skip_records_with_error: true,
  });
  const widths = records.map((record) => record.length);
  const frequency = (width: number): number => widths.filter((other) => other === width).length;
  const usual = widths.reduce((best, width) => (frequency(width) > frequency(best) ? width : best), 0);
  // A title with a separator in it is narrower than the table, and a blank line or a full row follows it.
  const preamble = records.findIndex(
    (record, index) =>
      !isTitle(record) && !(record.length < usual && isHeaderLike(records[index + 1], usual)),
  );
  if (preamble < 0 || preamble > MAX_PREAMBLE) return undefined;
  const body = widths.slice(preamble);
  // The header alone proves little, so it counts for less than a row that agrees with it.
  const score = (body.filter((width) => width === body[0]).length - 0.5) / (body.length + preamble / 2);
  return { separator, preamble, spaced, score, namedColumns: isHeaderLike(records[preamble], usual) };
}

function isHeaderLike(record: string[] | undefined, width: number): boolean {
  return record?.length === width && record.every((cell) => /\p{L}/u.test(cell) && !/^\s*-?\d/.test(cell));
}

function bestFit(text: string): Fit | undefined {
  const sample = text.slice(0, SAMPLE_LENGTH);
  return SEPARATORS.flatMap((separator) => trySeparator(sample, separator) ?? []).sort(
    (a, b) => b.score - a.score,
  )[0];
}

/** The MIME type of a text that is plainly a table: named columns, and rows that agree with them. */
export function tableType(text: string): string | undefined {
  const fit = bestFit(text);
  if (!fit?.namedColumns || fit.score < 0.95 || fit.separator === "|") return undefined;
  return fit.separator === "\t" ? "text/tab-separated-values" : "text/csv";
}

/**
 * Finds the separator and the header. Text that is not `declared` to be a table must look like one
 * throughout the sample; a declared table with no separator has one column.
 */
export function detectLayout(text: string, declared: boolean): TableLayout | undefined {
  const stated = /^"?sep=(.)"?[\r\n]/i.exec(text)?.[1];
  if (stated) return { separator: stated, preamble: 1 };
  const best = bestFit(text);
  if (best && (declared || best.score >= 0.6)) return best;
  return declared ? { separator: ",", preamble: 0 } : undefined;
}
