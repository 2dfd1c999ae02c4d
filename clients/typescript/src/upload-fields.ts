import type { ArtifactSpec } from "../../../gen/ts/coatcheck/v1/artifact_pb.js";
import type { Upload as UploadMessage } from "../../../gen/ts/coatcheck/v1/transfer_service_pb.js";
import type { Connection } from "./connection.js";
import { invalidOption } from "./errors.js";
import { fromScopeField, fromTimeField, type Scope } from "./fields.js";
import { type PutOptions, toSpec } from "./upload.js";

/** Content on its way to becoming an artifact. */
export interface Upload {
  id: string;
  /** Empty when it was left to its default. */
  filename: string;
  scope: Scope;
  sizeBytes: number | undefined;
  /** With `sizeBytes`, the size of every part but the last. Without, the most that a part may hold. */
  partSizeBytes: number;
  /** Known with `sizeBytes`. */
  partCount: number | undefined;
  createTime: Date;
  expireTime: Date;
  /** Its parts go straight to the blob store. */
  direct: boolean;
  /** Set once it is completed. */
  artifactId: string | undefined;
}

export interface NewUploadOptions extends Omit<PutOptions, "onProgress" | "multipart" | "sizeBytes"> {
  /** The exact size, when it is known. */
  sizeBytes?: number;
  /** The most that is accepted. Defaults to the server's limit. */
  maxSizeBytes?: number;
}

export function toCount(option: string, value: number | undefined): bigint | undefined {
  if (value === undefined) return undefined;
  if (Number.isSafeInteger(value) && value >= 0) return BigInt(value);
  throw invalidOption(`${option} is ${value}.`, "Give a whole number that is not negative.");
}

export function toNewUpload(
  connection: Connection,
  options: NewUploadOptions,
): { spec: ArtifactSpec; sizeBytes?: bigint; maxSizeBytes?: bigint } {
  return {
    spec: toSpec(connection, {}, options),
    sizeBytes: toCount("sizeBytes", options.sizeBytes),
    maxSizeBytes: toCount("maxSizeBytes", options.maxSizeBytes),
  };
}

export function toUpload({ $typeName, $unknown, ...fields }: UploadMessage): Upload {
  return {
    ...fields,
    scope: fromScopeField(fields.scope),
    sizeBytes: fields.sizeBytes === undefined ? undefined : Number(fields.sizeBytes),
    partSizeBytes: Number(fields.partSizeBytes),
    partCount: fields.partCount,
    createTime: fromTimeField(fields.createTime) ?? new Date(0),
    expireTime: fromTimeField(fields.expireTime) ?? new Date(0),
    artifactId: fields.artifactId || undefined,
  };
}
