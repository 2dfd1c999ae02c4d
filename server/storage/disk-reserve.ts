import { randomBytes } from "node:crypto";
import { appendFileSync, statfsSync, statSync, truncateSync } from "node:fs";
import { dirname } from "node:path";

/** Twice what SQLite's log holds when it is checkpointed, so that a checkpoint fits with room to spare. */
const RESERVE_BYTES = 8 * 2 ** 20;
/** Spent a little at a time, because whatever filled the disk may take what is given back. */
const STEP_BYTES = 256 * 1024;

/** What a write does to the space in use. The first is the first to be refused. */
export const EFFECTS = ["adds", "bookkeeping", "frees"] as const;
export type Effect = (typeof EFFECTS)[number];

export interface DatabaseSizes {
  totalBytes: number;
  /** In pages that hold nothing. */
  freeBytes: number;
}

/** How much of the reserve each must leave. */
const LEAVES: Record<Effect, number> = { adds: RESERVE_BYTES, bookkeeping: RESERVE_BYTES / 2, frees: 0 };

/** A file of filler beside a database. Even a delete needs room in SQLite's log, and on a full disk this is it. */
export interface DiskReserve {
  /** Throws ENOSPC unless a transaction that leaves the database with these sizes may commit. */
  admit(effect: Effect, sizes: DatabaseSizes): void;
  /** Gives a step back to the disk. False when this kind of write may take no more. */
  spend(effect: Effect): boolean;
}

const sizeOf = (path: string): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0;

export function openDiskReserve(database: string): DiskReserve {
  const path = `${database}-reserve`;

  function fill(bytes: number): void {
    // Zeros would take no space where the file system compresses.
    let filler: Buffer | undefined;
    while (sizeOf(path) < bytes) {
      filler ??= randomBytes(STEP_BYTES);
      appendFileSync(path, filler, { mode: 0o600 });
    }
  }

  /** What is committed goes to the log, and later to the file. A large transaction needs room for both. */
  function checkGrowth(totalBytes: number): void {
    const growth = totalBytes - sizeOf(database);
    if (growth <= RESERVE_BYTES / 2) return;
    const { bavail, bsize } = statfsSync(dirname(database));
    if (bavail * bsize >= 2 * growth) return;
    throw Object.assign(new Error(`No room for ${database} to grow by ${growth} bytes.`), { code: "ENOSPC" });
  }

  return {
    admit(effect, { totalBytes, freeBytes }) {
      try {
        fill(LEAVES[effect]);
      } catch (error) {
        // SQLite keeps the pages that deletes have freed, and they serve as well.
        if (sizeOf(path) + freeBytes < LEAVES[effect]) throw error;
      }
      if (effect === "adds") checkGrowth(totalBytes);
    },
    spend(effect) {
      const size = sizeOf(path);
      if (size <= LEAVES[effect]) return false;
      try {
        truncateSync(path, Math.max(LEAVES[effect], size - STEP_BYTES));
        return true;
      } catch {
        return false;
      }
    },
  };
}
