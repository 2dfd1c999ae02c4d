import { parse, stringify } from "lossless-json";

export type JsonObject = Record<string, unknown>;

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** The first integer that a number cannot hold has 16 digits. */
const LONG_INTEGER = /(?<![.\d])\d{16}/;

function parseNumber(digits: string): number | bigint {
  const value = Number(digits);
  return Number.isSafeInteger(value) || !/^-?\d+$/.test(digits) ? value : BigInt(digits);
}

/**
 * Like `JSON.parse`, but an integer that a number would round becomes a bigint.
 *
 * @example
 * parseJson('{"id": 9007199254740993}'); // { id: 9007199254740993n }
 */
export function parseJson<T = unknown>(text: string): T {
  if (!LONG_INTEGER.test(text)) return JSON.parse(text);
  return parse(text, null, { parseNumber, onDuplicateKey: ({ newValue }) => newValue }) as T;
}

/**
 * Like `JSON.stringify`, but a bigint is written as its digits.
 *
 * @example
 * stringifyJson({ id: 9007199254740993n }); // '{"id":9007199254740993}'
 */
export function stringifyJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch (error) {
    // The built-in is several times faster, so the other is kept for what it refuses.
    if (!/bigint/i.test(String(error))) throw error;
    return stringify(value) as string;
  }
}
