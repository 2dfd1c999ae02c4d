import { sortable } from "./keys.js";
import type { Transaction } from "./transaction.js";

/** Work for the sweeper, kept in a time-ordered index in the partition that it concerns. */
export interface Job {
  /** When it is due, in milliseconds since the epoch. */
  time: number;
  /** Picks the handler. */
  kind: string;
  /** Usually a record's key or ID. */
  subject: string;
}

/**
 * Runs at least once, perhaps in several processes at a time, so it must look again at the record
 * before it acts. The job is removed when the handler resolves, and kept when it throws.
 */
export type JobHandler = (partition: number, subject: string) => Promise<void>;

export const JOB_PREFIX = "due/";

const jobKey = ({ time, kind, subject }: Job): string => `${JOB_PREFIX}${sortable(time)}/${kind}/${subject}`;

export function parseJobKey(key: string): Job {
  const [, time = "", kind = "", ...subject] = key.split("/");
  return { time: Number.parseInt(time, 36), kind, subject: subject.join("/") };
}

export function schedule(tx: Transaction, job: Job): void {
  tx.putBytes(jobKey(job));
}

export function unschedule(tx: Transaction, job: Job): void {
  tx.delete(jobKey(job));
}
