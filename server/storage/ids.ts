import { createHash, randomInt } from "node:crypto";

/** No 0, 1, i, l or o: a model or a person has to retype these. */
const ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789";
/** 31^13 is a little over 2^64. */
const RANDOM_CHARS = 13;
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

/** The ID that a name always maps to. Part of the stored format. */
export function derivedId(partition: number, name: string): string {
  const bytes = createHash("sha256").update(name).digest().subarray(0, RANDOM_CHARS);
  return prefixOf(partition) + Array.from(bytes, (byte) => ALPHABET.charAt(byte % ALPHABET.length)).join("");
}

/** Undefined when the text is not an ID. */
export function partitionOfId(id: string): number | undefined {
  return ID.test(id) ? ALPHABET.indexOf(id.charAt(0)) * 16 + ALPHABET.indexOf(id.charAt(1)) : undefined;
}

/** The partition that a name always maps to. */
export function partitionOfName(name: string): number {
  return createHash("sha256").update(name).digest().readUInt8(0);
}
