import type { Caller } from "../access/caller.js";
import { ownerKey, partitionOf } from "../access/owner.js";
import { createPager, type Page, type PageRequest } from "../paging.js";
import type { LiveOwner } from "../sessions/owners.js";
import { PARTITIONS } from "../storage/ids.js";
import { type MergedEntry, mergedScan, type ScanSource } from "../storage/merged-scan.js";
import type { Artifact } from "./artifact.js";
import {
  type ArtifactRecord,
  artifactKey,
  hasExpired,
  idInIndexKey,
  ownerIndex,
  sandboxIndex,
  toArtifact,
} from "./artifact-records.js";
import type { StoreContext } from "./context.js";

async function visibleIndexes({ owners }: StoreContext, caller: Caller): Promise<ScanSource[]> {
  if (caller.role === "admin") {
    return PARTITIONS.map((partition) => ({ partition, prefix: sandboxIndex(caller.sandbox) }));
  }
  return (await owners.all(caller)).map(({ owner }) => ({
    partition: partitionOf(owner),
    prefix: ownerIndex(owner),
  }));
}

/** The artifacts behind index entries, in their order, with a gap for each that has expired or gone. */
export async function loadIndexed(
  context: StoreContext,
  entries: MergedEntry[],
): Promise<(Artifact | undefined)[]> {
  const { db, owners, now } = context;
  const keysByPartition = new Map<number, string[]>();
  for (const { partition, suffix } of entries) {
    const keys = keysByPartition.get(partition) ?? [];
    keys.push(artifactKey(idInIndexKey(suffix)));
    keysByPartition.set(partition, keys);
  }
  const loads = [...keysByPartition].map(([partition, keys]) => db.getMany<ArtifactRecord>(partition, keys));
  const liveOwners = new Map<string, LiveOwner | undefined>();
  const artifacts = new Map<string, Artifact>();
  for (const record of (await Promise.all(loads)).flat()) {
    if (!record || hasExpired(record, now())) continue;
    const key = ownerKey(record.owner);
    if (!liveOwners.has(key)) liveOwners.set(key, await owners.live(record.owner));
    const live = liveOwners.get(key);
    if (live) artifacts.set(record.id, toArtifact(record, live.endTime));
  }
  return entries.map(({ suffix }) => artifacts.get(idInIndexKey(suffix)));
}

export async function listArtifacts(
  context: StoreContext,
  caller: Caller,
  query: PageRequest = {},
): Promise<Page<Artifact>> {
  const pager = createPager(query, "artifacts", context.config.limits);
  const sources = await visibleIndexes(context, caller);
  const entries = await mergedScan(context.db.store, sources, pager.after, pager.size + 1);
  const page = entries.slice(0, pager.size);
  return {
    items: (await loadIndexed(context, page)).filter((artifact) => artifact !== undefined),
    nextPageToken: pager.token(entries.length > page.length ? page.at(-1)?.suffix : undefined),
  };
}
