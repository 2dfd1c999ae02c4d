import type { Database } from "./database.js";
import { type JobHandler, schedule } from "./schedule.js";
import type { Transaction } from "./transaction.js";

/** A record that only matters for a while, such as the note that something expired. */
export interface Lapsing<T> {
  until: number;
  value: T;
}

export const LAPSE_JOB = "lapse";

export function putLapsing<T>(tx: Transaction, key: string, value: T, until: number): void {
  tx.put(key, { until, value } satisfies Lapsing<T>);
  schedule(tx, { time: until, kind: LAPSE_JOB, subject: key });
}

export function unlessLapsed<T>(record: Lapsing<T> | undefined, now: number): T | undefined {
  return record && record.until > now ? record.value : undefined;
}

export function createLapseHandler(db: Database, now: () => number): JobHandler {
  return (partition, key) =>
    db.transact(partition, async (tx) => {
      const record = await tx.get<Lapsing<unknown>>(key);
      if (record && record.until <= now()) tx.delete(key);
    });
}
