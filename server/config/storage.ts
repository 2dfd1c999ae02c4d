import { z } from "zod";
import { SCOPES } from "../artifacts/artifact.js";
import { duration, size } from "./units.js";

const path = z.string().min(1);

const metadataSchema = z.discriminatedUnion("provider", [
  z.strictObject({ provider: z.literal("sqlite"), path: path.optional() }),
  z.strictObject({ provider: z.literal("memory") }),
]);

const blobsSchema = z.discriminatedUnion("provider", [
  z.strictObject({ provider: z.literal("filesystem"), root: path.optional() }),
  z.strictObject({ provider: z.literal("sqlite"), path: path.optional() }),
  z.strictObject({ provider: z.literal("memory") }),
]);

export const storageSchema = z.strictObject({
  metadata: metadataSchema.prefault({ provider: "sqlite" }),
  blobs: blobsSchema.prefault({ provider: "filesystem" }),
  /** A scope named here keeps its new content in a blob store of its own. */
  scopes: z.partialRecord(z.enum(SCOPES), blobsSchema).default({}),
  /** Content up to this size is stored in the metadata commit. The default depends on the providers. */
  inlineBytes: size.optional(),
});

export const retentionSchema = z.strictObject({
  sessionTtl: duration.prefault("24h"),
  defaultSessionArtifactTtl: duration.prefault("24h"),
  /** How long an owner is told "expired" rather than "not found". */
  expiredNotice: duration.prefault("24h"),
  /** How long a request ID is remembered. */
  requestIds: duration.prefault("1h"),
  /** How many earlier versions of an artifact are kept, besides the current one. */
  versions: z.int().min(0).max(1000).default(10),
  /** How long an upload may take, from its beginning or from the end of its URL. */
  uploads: duration.prefault("24h"),
  sweepInterval: duration.prefault("1m"),
  /** A blob with no record is kept this long, because its upload may be about to commit. */
  orphanGrace: duration.prefault("24h"),
});

export type MetadataConfig = z.output<typeof metadataSchema>;
export type BlobsConfig = z.output<typeof blobsSchema>;
export type StorageConfig = z.output<typeof storageSchema>;
export type Retention = z.output<typeof retentionSchema>;
