import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { openFilesystemBlobStore } from "../../server/storage/blobs/filesystem.js";
import { createMemoryBlobStore } from "../../server/storage/blobs/memory.js";
import { openSqliteBlobStore } from "../../server/storage/blobs/sqlite.js";
import { createMemoryMetadataStore } from "../../server/storage/metadata/memory.js";
import { openSqliteMetadataStore } from "../../server/storage/metadata/sqlite.js";
import { Sqlite } from "../../server/storage/sqlite-driver.js";
import { blobSuite } from "./blob-suite.js";
import { metadataSuite } from "./metadata-suite.js";

const folder = mkdtempSync(join(tmpdir(), "coatcheck-contract-"));
afterAll(() => rmSync(folder, { recursive: true }));

metadataSuite("memory", createMemoryMetadataStore);
metadataSuite("SQLite", () => openSqliteMetadataStore(join(folder, "metadata.db")));
blobSuite("SQLite", () => openSqliteBlobStore(join(folder, "metadata.db")));
blobSuite("memory", createMemoryBlobStore);
blobSuite("filesystem", () => openFilesystemBlobStore(join(folder, "blobs")));

it("keeps reading while another connection holds SQLite's write lock, and commits once it is free", async () => {
  const path = join(folder, "locked.db");
  const store = await openSqliteMetadataStore(path);
  const other = new Sqlite(path);
  other.exec("BEGIN IMMEDIATE");
  const commit = store.commit(0, { counters: [{ key: "n", delta: 1 }] });
  await new Promise((resolve) => setTimeout(resolve, 50));
  expect(await store.get(0, "n")).toBeUndefined();
  other.exec("COMMIT");
  expect(await commit).toEqual({ ok: true });
  other.close();
  await store.close();
});

it("names a file that is not a database", async () => {
  const path = join(folder, "notes.db");
  writeFileSync(path, "These are someone's notes, and long enough to be read as a header.".repeat(9));
  await expect(openSqliteMetadataStore(path)).rejects.toThrow(
    /Cannot open the database .*notes\.db: file is not/,
  );
});
