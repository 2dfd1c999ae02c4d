import { compareKeys } from "../keys.js";
import { applyCommit, type Table } from "./apply-commit.js";
import { createListeners } from "./listeners.js";
import type { Entry, MetadataStore, ScanRange } from "./metadata-store.js";

interface SortedTable extends Table {
  scan(range: ScanRange): Entry[];
}

function createSortedTable(): SortedTable {
  const values = new Map<string, Uint8Array>();
  const keys: string[] = [];

  function firstAtOrAfter(key: string): number {
    let low = 0;
    for (let high = keys.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (compareKeys(keys[middle] as string, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  return {
    get: (key) => values.get(key),
    put(key, value) {
      if (!values.has(key)) keys.splice(firstAtOrAfter(key), 0, key);
      values.set(key, new Uint8Array(value));
    },
    delete(key) {
      if (values.delete(key)) keys.splice(firstAtOrAfter(key), 1);
    },
    scan({ prefix, after, limit }) {
      const start = Math.max(firstAtOrAfter(prefix), after === undefined ? 0 : firstAtOrAfter(`${after}\0`));
      return keys
        .slice(start, start + limit)
        .filter((key) => key.startsWith(prefix))
        .map((key) => ({ key, value: values.get(key) as Uint8Array }));
    },
  };
}

/** Keeps nothing after the process ends. For tests and throwaway servers. */
export function createMemoryMetadataStore(): MetadataStore {
  const tables: SortedTable[] = [];
  const table = (partition: number): SortedTable => {
    tables[partition] ??= createSortedTable();
    return tables[partition];
  };
  const listeners = createListeners();
  return {
    get: async (partition, key) => table(partition).get(key),
    getMany: async (partition, keys) => keys.map((key) => table(partition).get(key)),
    scan: async (partition, range) => table(partition).scan(range),
    async *snapshot(partition) {
      yield table(partition).scan({ prefix: "", limit: Number.POSITIVE_INFINITY });
    },
    async commit(partition, commit) {
      const result = applyCommit(table(partition), commit);
      if (result.ok) for (const notice of commit.notices ?? []) listeners.deliver(notice);
      return result;
    },
    subscribe: async (topic, listener) => listeners.add(topic, listener),
    close: async () => listeners.loseAll(),
  };
}
