export interface Entry {
  key: string;
  value: Uint8Array;
}

export interface ScanRange {
  prefix: string;
  /** Only keys greater than this one. */
  after?: string;
  limit: number;
}

/** Holds while the key has exactly this value; `undefined` means that the key is absent. */
export interface Check {
  key: string;
  value: Uint8Array | undefined;
}

/** A counter is an ordinary entry that holds a decimal integer. Absent is zero, and zero is removed. */
export interface CounterChange {
  key: string;
  delta: number;
  /** An increase that would pass this fails the commit. A decrease never fails. */
  max?: number;
}

/** A key appears at most once among the puts, deletes and counters. */
export interface Commit {
  checks?: Check[];
  puts?: Entry[];
  deletes?: string[];
  counters?: CounterChange[];
}

/** Checks are tried before counters, each in order, and the first failure is reported. */
export type CommitResult = { ok: true } | { ok: false; failed: "check" | "counter"; key: string };

/**
 * An ordered key-value store in numbered partitions. Keys sort by their UTF-8 bytes.
 *
 * A store that cannot be reached throws `unavailable`. A commit that throws may or may not have been
 * applied, but never in part and never twice.
 */
export interface MetadataStore {
  get(partition: number, key: string): Promise<Uint8Array | undefined>;
  getMany(partition: number, keys: string[]): Promise<(Uint8Array | undefined)[]>;
  /** In key order. Fewer entries than the limit means that there are no more. */
  scan(partition: number, range: ScanRange): Promise<Entry[]>;
  /** Applies all of the commit or none of it, and resolves once it is durable. */
  commit(partition: number, commit: Commit): Promise<CommitResult>;
  close(): Promise<void>;
}

export function counterValue(value: Uint8Array | undefined): number {
  return value === undefined ? 0 : Number(Buffer.from(value).toString("latin1"));
}
