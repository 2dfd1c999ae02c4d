import { CoatcheckError } from "../errors.js";

/** The first byte of every record. Raise it when an older release would misread what is written. */
export const FORMAT_VERSION = 1;

const FORMAT_MARK = String.fromCharCode(FORMAT_VERSION);

export function encodeRecord(record: unknown): Uint8Array {
  return Buffer.from(FORMAT_MARK + JSON.stringify(record));
}

export function decodeRecord<T>(value: Uint8Array): T {
  const version = value[0] ?? 0;
  if (version > FORMAT_VERSION) {
    const problem = `The stored data has format ${version}, and this Coatcheck reads up to format ${FORMAT_VERSION}.`;
    throw new CoatcheckError("failed_precondition", "FORMAT_TOO_NEW", problem, {
      fix: "Upgrade Coatcheck. The data was left as it is.",
    });
  }
  return JSON.parse(Buffer.from(value.buffer, value.byteOffset, value.length).toString("utf8", 1)) as T;
}

export function decodeIfPresent<T>(value: Uint8Array | undefined): T | undefined {
  return value === undefined ? undefined : decodeRecord<T>(value);
}
