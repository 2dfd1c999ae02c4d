import { hash, randomInt } from "node:crypto";

/** No 0, 1, i, l or o: a model or a person has to retype these. */
const ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789";
/** 31^13 is a little over 2^64. */
const RANDOM_CHARS = 13;
const ID_CHARS = 2 + RANDOM_CHARS;
const ID = new RegExp(`^[${ALPHABET.slice(0, 16)}]{2}[${ALPHABET}]{${RANDOM_CHARS}}$`);

/** Part of the stored format. A fixed number lets the sweeper and admins visit all without a registry. */
export const PARTITIONS: readonly number[] = Array.from({ length: 256 }, (_, partition) => partition);

export function randomName(length: number): string {
  let name = "";
  while (name.length < length) name += ALPHABET.charAt(randomInt(ALPHABET.length));
  return name;
}

const prefixOf = (partition: number): string =>
  ALPHABET.charAt(partition >> 4) + ALPHABET.charAt(partition & 15);

/** A new ID whose first two characters name its partition. */
export function newId(partition: number): string {
  return prefixOf(partition) + randomName(RANDOM_CHARS);
}

/**
 * Content is named by its time and then an ID, so that what is written together sorts together. With random
 * names alone, each put would rewrite two more pages of SQLite's index.
 */
export const newContentId = (partition: number): string => Date.now().toString(36) + newId(partition);

/** Undefined when the text is not a content ID. */
export const partitionOfContent = (id: string): number | undefined => partitionOfId(id.slice(-ID_CHARS));

/** The ID that a name always maps to. Part of the stored format. */
export function derivedId(partition: number, name: string): string {
  const bytes = hash("sha256", name, "buffer").subarray(0, RANDOM_CHARS);
  return prefixOf(partition) + Array.from(bytes, (byte) => ALPHABET.charAt(byte % ALPHABET.length)).join("");
}

/** Undefined when the text is not an ID. */
export function partitionOfId(id: string): number | undefined {
  return ID.test(id) ? ALPHABET.indexOf(id.charAt(0)) * 16 + ALPHABET.indexOf(id.charAt(1)) : undefined;
}

/** One call asks for the same name several times in a row. */
let last: { name: string; partition: number } | undefined;

/** The partition that a name always maps to. */
export function partitionOfName(name: string): number {
  if (name !== last?.name) last = { name, partition: hash("sha256", name, "buffer").readUInt8(0) };
  return last.partition;
}
