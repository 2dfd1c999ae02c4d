import { compareKeys } from "./keys.js";
import type { MetadataStore } from "./metadata/metadata-store.js";

export interface ScanSource {
  partition: number;
  prefix: string;
}

export interface MergedEntry {
  partition: number;
  /** The key without its source's prefix. */
  suffix: string;
  value: Uint8Array;
}

/** The first `limit` entries after a suffix, across several prefixes, in the order of their suffixes. */
export async function mergedScan(
  store: MetadataStore,
  sources: ScanSource[],
  after: string | undefined,
  limit: number,
): Promise<MergedEntry[]> {
  const scans = sources.map(async ({ partition, prefix }) => {
    const entries = await store.scan(partition, {
      prefix,
      after: after === undefined ? after : prefix + after,
      limit,
    });
    return entries.map(({ key, value }) => ({ partition, suffix: key.slice(prefix.length), value }));
  });
  return (await Promise.all(scans))
    .flat()
    .sort((left, right) => compareKeys(left.suffix, right.suffix))
    .slice(0, limit);
}
