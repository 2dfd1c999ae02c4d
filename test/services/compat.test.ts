import { test } from "vitest";
import { storageSchema } from "../../server/config/storage.js";
import { openBlobStore } from "../../server/storage/providers.js";
import { copyOf, serveRelease } from "../compat/opens-whole.js";
import { loadServices } from "../compat/redis-and-s3.mjs";
import { frozenReleases } from "../compat/releases.mjs";
import { redisSettings, s3Settings } from "../fixtures/services.js";

test.each(frozenReleases())("what $version stored in Redis and S3 opens whole", async ({ folder }) => {
  const dataDir = await copyOf(folder, "redis-and-s3");
  const storage = { metadata: redisSettings(), blobs: s3Settings() };
  // This makes the bucket, if no other test has.
  await (await openBlobStore(storageSchema.parse(storage).blobs, dataDir)).close();
  await loadServices(storage, dataDir);
  const release = await serveRelease(folder, "redis-and-s3", { dataDir, storage });
  await release.expectAnswers();
  await release.expectTransfersGoOn();
  await release.expectWritable();
});
