import { create, fromJson, type MessageInitShape, toJson } from "@bufbuild/protobuf";
import { type ArtifactSpec, ArtifactSpecSchema } from "../../../gen/ts/coatcheck/v1/artifact_pb.js";
import {
  PutArtifactResponseSchema,
  type UploadArtifactRequestSchema,
} from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import { type Artifact, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import { type Content, openContent } from "./content.js";
import { type Scope, toJsonField, toScopeField, toTtlField } from "./fields.js";
import { type Progress, readJson, sendHttp } from "./http.js";
import type { JsonObject } from "./json.js";
import type { CallOptions } from "./options.js";

export interface PutOptions extends CallOptions {
  /** Defaults to a File's name. */
  filename?: string;
  /** Defaults to a Blob's type. The server detects it when there is none. */
  mimeType?: string;
  scope?: Scope;
  /** How long to keep it. Defaults to the scope's lifetime. */
  ttlMs?: number;
  description?: string;
  source?: string;
  /** An object, or its JSON text. */
  metadata?: JsonObject | string;
  onProgress?: (progress: Progress) => void;
}

export interface UploadApi {
  /**
   * Stores content of any size, in bounded memory. An upload that fails leaves no artifact, and an error
   * of the content's own stream is thrown unchanged.
   *
   * @example
   * const { uri } = await client.put(createReadStream("sales.csv"), { filename: "sales.csv" });
   */
  put(content: Content, options?: PutOptions): Promise<Artifact>;
}

/** Servers and proxies refuse request lines from about 8 KiB. */
const LONGEST_QUERY = 6000;

function toQuery(spec: ArtifactSpec): string {
  const fields = toJson(ArtifactSpecSchema, spec, { useProtoFieldName: true }) as Record<string, string>;
  if (fields.scope) fields.scope = fields.scope.replace("SCOPE_", "").toLowerCase();
  return new URLSearchParams(fields).toString();
}

async function* toMessages(
  spec: ArtifactSpec,
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<MessageInitShape<typeof UploadArtifactRequestSchema>> {
  yield { part: { case: "spec", value: spec } };
  for await (const value of chunks) yield { part: { case: "chunk", value } };
}

export function createUploadApi(connection: Connection): UploadApi {
  const { call, required, rpc, settings } = connection;
  return {
    async put(content, options = {}) {
      const { chunks, sizeBytes, filename, mimeType } = openContent(content);
      const spec = create(ArtifactSpecSchema, {
        filename: options.filename ?? filename,
        mimeType: options.mimeType ?? mimeType,
        scope: toScopeField(options.scope),
        ttl: toTtlField(options.ttlMs),
        description: options.description,
        source: options.source ?? settings.source,
        metadataJson: toJsonField(options.metadata),
      });
      const query = toQuery(spec);

      let ownFailure: unknown;
      async function* counted(): AsyncGenerator<Uint8Array> {
        let bytes = 0;
        try {
          for await (const chunk of chunks) {
            bytes += chunk.length;
            options.onProgress?.({ bytes, totalBytes: sizeBytes });
            yield chunk;
          }
        } catch (error) {
          ownFailure = error;
          throw error;
        }
      }

      // A Node stream that fails before it is read would otherwise end the process. Reading it throws.
      const stream = content as { on?(event: "error", listener: () => void): void; destroy?(): void };
      stream.on?.("error", () => {});
      try {
        const { artifact } = await call(options, async ({ signal }) => {
          const body = counted();
          if (query.length > LONGEST_QUERY)
            return rpc.artifacts.uploadArtifact(toMessages(spec, body), { signal });
          const headers = sizeBytes === undefined ? undefined : { "content-length": String(sizeBytes) };
          const path = `/v1/artifacts?${query}`;
          const response = await sendHttp(connection, path, { method: "POST", headers, body, signal });
          return fromJson(PutArtifactResponseSchema, await readJson(response), { ignoreUnknownFields: true });
        });
        return toArtifact(required(artifact));
      } catch (error) {
        stream.destroy?.();
        throw ownFailure ?? error;
      }
    },
  };
}
