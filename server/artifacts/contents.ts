import { createHash } from "node:crypto";
import { blobFolder, type Owner, partitionOf } from "../access/owner.js";
import type { Limits } from "../config/limits.js";
import { CoatcheckError } from "../errors.js";
import type { Logger } from "../log.js";
import type { BlobStores } from "../storage/blob-stores.js";
import { type ByteRange, blobMissing } from "../storage/blobs/blob-store.js";
import type { Database } from "../storage/database.js";
import { newId, partitionOfId } from "../storage/ids.js";
import type { Transaction } from "../storage/transaction.js";
import type { ContentSource, Scope } from "./artifact.js";
import { createIntake, type Expected } from "./intake.js";
import { SNIFF_BYTES } from "./mime.js";
import { addUsage } from "./usage.js";

/** Immutable bytes, as records point to them. Records of one owner share them by reference count. */
export interface Content {
  id: string;
  size: number;
  sha256: string;
  /** The blob's key. Absent when the bytes are in the metadata store. */
  blob?: string;
  /** Set when the blob is in a scope's own store. */
  store?: Scope;
}

/** Content that has arrived whole, and that no record points to yet. */
export interface Staged {
  owner: Owner;
  content: Content;
  /** The first bytes, for detecting the type. All of them when there is no blob. */
  head: Uint8Array;
}

export interface Contents {
  /** Takes content in and calls `commit`. Content that no transaction has adopted by then is removed. */
  stage<T>(
    owner: Owner,
    source: ContentSource,
    expected: Expected,
    commit: (staged: Staged) => Promise<T>,
  ): Promise<T>;
  /** Makes the first reference to staged content, and counts its bytes. */
  adopt(tx: Transaction, staged: Staged): void;
  /** Adds a reference, for the same owner. Throws CONTENT_MISSING when the last one has gone meanwhile. */
  retain(tx: Transaction, content: Content): Promise<void>;
  /** Drops a reference. With the last one go the bytes. */
  release(tx: Transaction, owner: Owner, content: Content): Promise<void>;
  /** Streams the bytes. A whole read that does not match its checksum throws in place of its last chunk. */
  read(content: Content, range?: ByteRange): AsyncIterable<Uint8Array>;
}

export interface ContentsOptions {
  db: Database;
  blobs: BlobStores;
  limits: Limits;
  log: Logger;
}

export const referencesKey = (contentId: string): string => `refs/${contentId}`;
export const inlineKey = (contentId: string): string => `inline/${contentId}`;

function damaged(): CoatcheckError {
  return new CoatcheckError(
    "data_loss",
    "CONTENT_DAMAGED",
    "The stored content no longer matches its checksum.",
    {
      fix: "Store it again, or restore the storage from a backup.",
    },
  );
}

/** Holds each chunk back until the next has come, so that damage is known before the last is sent. */
async function* verified(
  chunks: AsyncIterable<Uint8Array>,
  length: number,
  sha256?: string,
): AsyncGenerator<Uint8Array> {
  const hash = sha256 === undefined ? undefined : createHash("sha256");
  let size = 0;
  let held: Uint8Array | undefined;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > length) throw damaged();
    hash?.update(chunk);
    if (held) yield held;
    held = chunk;
  }
  if (size !== length || hash?.digest("hex") !== sha256) throw damaged();
  if (held?.length) yield held;
}

/** A store that fails in mid-commit may have applied it. Any other error means that it did not. */
function mayHaveCommitted(error: unknown): boolean {
  return !(error instanceof CoatcheckError) || error.code === "unavailable";
}

export function createContents({ db, blobs, limits, log }: ContentsOptions): Contents {
  const adopted = new WeakSet<Staged>();

  async function receive(owner: Owner, source: ContentSource, expected: Expected): Promise<Staged> {
    const intake = createIntake(source, expected, limits);
    const id = newId(partitionOf(owner));
    const { name: store, inlineBytes } = blobs.forScope(owner.scope);
    try {
      const { head, complete } = await intake.peek(Math.max(inlineBytes, SNIFF_BYTES));
      if (complete && head.length <= inlineBytes) return { owner, head, content: { id, ...intake.measured } };
      await db.ready();
      const blob = `${blobFolder(owner)}${id}.${db.id}`;
      const whole = async function* (): AsyncGenerator<Uint8Array> {
        yield head;
        yield* intake.rest;
      };
      await blobs.named(store).put(blob, whole());
      return { owner, head: head.subarray(0, SNIFF_BYTES), content: { id, ...intake.measured, blob, store } };
    } finally {
      await intake.rest.return(undefined);
    }
  }

  async function* storedChunks({ id, blob, store }: Content, range?: ByteRange): AsyncGenerator<Uint8Array> {
    if (blob) return yield* blobs.named(store).get(blob, range);
    const bytes = await db.store.get(partitionOfId(id) as number, inlineKey(id));
    if (!bytes) throw blobMissing();
    yield range ? bytes.subarray(range.offset, range.offset + range.length) : bytes;
  }

  return {
    async stage(owner, source, expected, commit) {
      const staged = await receive(owner, source, expected);
      let keep = false;
      try {
        return await commit(staged);
      } catch (error) {
        keep = mayHaveCommitted(error);
        throw error;
      } finally {
        if (staged.content.blob && !keep && !adopted.has(staged)) {
          await blobs
            .named(staged.content.store)
            .delete(staged.content.blob)
            .catch((err: unknown) => log.warn({ err }, "Left an orphan blob"));
        }
      }
    },

    adopt(tx, staged) {
      const { id, size, blob } = staged.content;
      tx.put(referencesKey(id), 1);
      if (!blob) tx.putBytes(inlineKey(id), staged.head);
      addUsage(tx, staged.owner, "bytes", size);
      tx.afterCommit(async () => void adopted.add(staged));
    },

    async retain(tx, { id }) {
      const references = await tx.update<number>(referencesKey(id), (held = 0) => held + 1);
      if (references === 1) throw blobMissing();
    },

    async release(tx, owner, { id, size, blob, store }) {
      const left = await tx.update<number>(referencesKey(id), (references = 0) => references - 1);
      if (left > 0) return;
      tx.delete(referencesKey(id));
      addUsage(tx, owner, "bytes", -size);
      if (blob) tx.afterCommit(() => blobs.named(store).delete(blob));
      else tx.delete(inlineKey(id));
    },

    read(content, range) {
      if (!range || range.length === content.size)
        return verified(storedChunks(content), content.size, content.sha256);
      return verified(storedChunks(content, range), range.length);
    },
  };
}
