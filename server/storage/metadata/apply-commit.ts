import { type Commit, type CommitResult, counterValue, sameValue } from "./metadata-store.js";

/** One partition of a store that runs in this process, while nothing else can write to it. */
export interface Table {
  get(key: string): Uint8Array | undefined;
  put(key: string, value: Uint8Array): void;
  delete(key: string): void;
}

/** Writes nothing until every condition has held, so a refused commit needs no rollback. */
export function applyCommit(table: Table, commit: Commit): CommitResult {
  for (const { key, value } of commit.checks ?? []) {
    if (!sameValue(table.get(key), value)) return { ok: false, failed: "check", key };
  }
  const totals: [string, number][] = [];
  for (const { key, delta, max } of commit.counters ?? []) {
    const total = counterValue(table.get(key)) + delta;
    if (delta > 0 && max !== undefined && total > max) return { ok: false, failed: "counter", key };
    totals.push([key, total]);
  }
  for (const key of commit.deletes ?? []) table.delete(key);
  for (const { key, value } of commit.puts ?? []) table.put(key, value);
  for (const [key, total] of totals) {
    if (total === 0) table.delete(key);
    else table.put(key, Buffer.from(String(total), "latin1"));
  }
  return { ok: true };
}
