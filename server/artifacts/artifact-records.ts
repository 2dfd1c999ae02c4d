import { formatReference } from "../../clients/typescript/src/reference.js";
import { type Owner, ownerKey } from "../access/owner.js";
import { key, sortableDescending } from "../storage/keys.js";
import { schedule, unschedule } from "../storage/schedule.js";
import type { Transaction } from "../storage/transaction.js";
import type { Artifact } from "./artifact.js";
import type { Content } from "./contents.js";
import { addUsage } from "./usage.js";

export interface ArtifactRecord {
  id: string;
  owner: Owner;
  /** Its place in listings: about the microsecond of its creation, and rising within a process. */
  order: number;
  filename: string;
  mimeType: string;
  description: string;
  source: string;
  metadataJson: string;
  createTime: number;
  updateTime: number;
  expireTime?: number;
  content: Content;
}

/** What is remembered for a while of an artifact that expired. */
export interface ExpiredNote {
  owner: Owner;
  expireTime: number;
}

export const EXPIRE_ARTIFACT_JOB = "artifact";

export const artifactKey = (id: string): string => `artifact/${id}`;
export const expiredArtifactKey = (id: string): string => `expired/${artifactKey(id)}`;

/** Each index key is one of these prefixes, then `ORDER/ID`, so that the newest comes first. */
export const ownerIndex = (owner: Owner): string => `by-owner/${ownerKey(owner)}/`;
export const sandboxIndex = (sandbox: string): string => `${key("by-sandbox", sandbox)}/`;

export const idInIndexKey = (indexKey: string): string => indexKey.slice(indexKey.lastIndexOf("/") + 1);

function indexKeys({ id, owner, order }: ArtifactRecord): string[] {
  const place = `${sortableDescending(order)}/${id}`;
  return [ownerIndex(owner) + place, sandboxIndex(owner.sandbox) + place];
}

/**
 * The one way to create, change or remove an artifact's record, so that its indexes, expiry job and
 * count stay in step with it. References to content are the caller's business.
 */
export function writeRecord(
  tx: Transaction,
  before: ArtifactRecord | undefined,
  after: ArtifactRecord | undefined,
): void {
  const oldKeys = before ? indexKeys(before) : [];
  const newKeys = after ? indexKeys(after) : [];
  for (const key of oldKeys) if (!newKeys.includes(key)) tx.delete(key);
  for (const key of newKeys) if (!oldKeys.includes(key)) tx.putBytes(key);
  if (before) {
    tx.delete(artifactKey(before.id));
    addUsage(tx, before.owner, "count", -1);
    if (before.expireTime)
      unschedule(tx, { time: before.expireTime, kind: EXPIRE_ARTIFACT_JOB, subject: before.id });
  }
  if (after) {
    tx.put(artifactKey(after.id), after);
    addUsage(tx, after.owner, "count", 1);
    if (after.expireTime)
      schedule(tx, { time: after.expireTime, kind: EXPIRE_ARTIFACT_JOB, subject: after.id });
  }
}

export function hasExpired(record: ArtifactRecord, now: number): boolean {
  return record.expireTime !== undefined && record.expireTime <= now;
}

/** `ownerEndTime` is when the artifact's session ends, if it does. */
export function toArtifact(record: ArtifactRecord, ownerEndTime: number | undefined): Artifact {
  const { id, owner, content, expireTime } = record;
  return {
    id,
    uri: formatReference({ id }),
    filename: record.filename,
    mimeType: record.mimeType,
    sizeBytes: content.size,
    sha256: content.sha256,
    scope: owner.scope,
    description: record.description,
    source: record.source,
    metadataJson: record.metadataJson,
    createTime: record.createTime,
    updateTime: record.updateTime,
    expireTime:
      expireTime && ownerEndTime ? Math.min(expireTime, ownerEndTime) : (expireTime ?? ownerEndTime),
    userId: owner.user,
    sessionId: owner.session,
  };
}
