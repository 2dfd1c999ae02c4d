import { createCipheriv, createHash } from "node:crypto";

/** Whether this is the short run, which CI makes. */
export const SHORT = process.env.FAULTS_SHORT === "1";

/** Every random choice in a run follows from this. The configuration picks and prints it. */
export const SEED = Number(process.env.FAULTS_SEED);
if (!Number.isSafeInteger(SEED)) {
  throw new Error("FAULTS_SEED must be a whole number. Run these tests with `npm run test:faults`.");
}

/** A size for this run. */
export const scaled = <T>(sizes: { full: T; short: T }): T => (SHORT ? sizes.short : sizes.full);

export type Random = ReturnType<typeof seeded>;

/** Random choices that depend only on the seed and `name`, so that one test can be replayed alone. */
export function seeded(name: string) {
  const key = createHash("sha256").update(`${SEED}/${name}`).digest();
  const stream = createCipheriv("aes-256-ctr", key, Buffer.alloc(16));
  const bytes = (length: number) => stream.update(Buffer.alloc(length));
  /** From `low` to `high`, both included. */
  const int = (low: number, high: number) => low + (bytes(6).readUIntBE(0, 6) % (high - low + 1));
  return {
    bytes,
    int,
    chance: (probability: number) => int(0, 999_999) < probability * 1e6,
    pick: <T>(choices: readonly T[]) => choices[int(0, choices.length - 1)] as T,
  };
}
