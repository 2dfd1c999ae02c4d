import { type BlobStore, blobMissing, checkBlobKey } from "./blob-store.js";

interface StoredBlob {
  chunks: Uint8Array[];
  size: number;
  modifiedTime: number;
}

/** Keeps nothing after the process ends. For tests and throwaway servers. */
export function createMemoryBlobStore(): BlobStore {
  const blobs = new Map<string, StoredBlob>();
  return {
    async put(key, source) {
      checkBlobKey(key);
      const chunks: Uint8Array[] = [];
      for await (const chunk of source) chunks.push(new Uint8Array(chunk));
      const size = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
      blobs.set(key, { chunks, size, modifiedTime: Date.now() });
    },
    async *get(key, range) {
      const blob = blobs.get(key);
      if (!blob) throw blobMissing();
      let start = range?.offset ?? 0;
      let end = range ? range.offset + range.length : blob.size;
      for (const chunk of blob.chunks) {
        if (end > 0 && start < chunk.length) yield chunk.subarray(Math.max(start, 0), end);
        start -= chunk.length;
        end -= chunk.length;
      }
    },
    delete: async (key) => void blobs.delete(key),
    async *list(prefix) {
      for (const [key, { size, modifiedTime }] of [...blobs]) {
        if (key.startsWith(prefix)) yield { key, size, modifiedTime };
      }
    },
    check: async () => {},
    close: async () => {},
  };
}
