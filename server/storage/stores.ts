import type { Config } from "../config/schema.js";
import { toCoatcheckError } from "../errors.js";
import type { Logger } from "../log.js";
import type { BlobStore } from "./blobs/blob-store.js";
import { type Database, openDatabase } from "./database.js";
import { openBlobStore, openMetadataStore } from "./providers.js";

const LOCAL_INLINE_BYTES = 32 * 1024;

/** What is wrong with each store. Undefined when it is well. */
export interface StoreProblems {
  metadata: string | undefined;
  blobs: string | undefined;
}

export interface Stores {
  db: Database;
  blobs: BlobStore;
  /** Content up to this size goes in the metadata commit. */
  inlineBytes: number;
  check(): Promise<StoreProblems>;
  close(): Promise<void>;
}

/** Opens the configured stores. When one cannot be opened, the others are closed again. */
export async function openStores({ storage, dataDir }: Config, log: Logger): Promise<Stores> {
  const metadata = await openMetadataStore(storage.metadata, dataDir);
  try {
    const db = await openDatabase(metadata, log);
    const blobs = await openBlobStore(storage.blobs, dataDir);
    const problemOf = (probe: Promise<unknown>): Promise<string | undefined> =>
      probe.then(
        () => undefined,
        (err: unknown) => {
          log.warn({ err }, "A store failed its check");
          return toCoatcheckError(err).message;
        },
      );
    return {
      db,
      blobs,
      // In SQLite, small content then costs one sync and not three. In Redis it would cost memory.
      inlineBytes: storage.inlineBytes ?? (storage.metadata.provider === "sqlite" ? LOCAL_INLINE_BYTES : 0),
      async check() {
        const problems = await Promise.all([problemOf(metadata.get(0, "format")), problemOf(blobs.check())]);
        return { metadata: problems[0], blobs: problems[1] };
      },
      async close() {
        await blobs.close();
        await metadata.close();
      },
    };
  } catch (error) {
    await metadata.close();
    throw error;
  }
}
