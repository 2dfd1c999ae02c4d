import { type DescMessage, fromJson, type MessageShape, toJson } from "@bufbuild/protobuf";
import { PutArtifactResponseSchema } from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import type { UploadArtifactRequest } from "../../../gen/ts/coatcheck/v1/artifact_stream_pb.js";
import { type Artifact, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import { type Content, openContent } from "./content.js";
import { type Progress, readJson, sendHttp } from "./http.js";
import type { WriteOptions } from "./options.js";
import { withRetries } from "./retry.js";

export interface TransferOptions extends WriteOptions {
  /** In hex. Content with another SHA-256 is refused, and not stored. */
  sha256?: string;
  onProgress?: (progress: Progress) => void;
}

/** Where content goes: an HTTP route, or an RPC stream when the query is too long for that. */
export interface Destination {
  method: "POST" | "PUT";
  /** The path and the query. */
  target: string;
  /** The stream's first message. */
  opening: UploadArtifactRequest["part"];
}

/** Servers and proxies refuse request lines from about 8 KiB. */
export const LONGEST_TARGET = 6000;

/** One attempt at sending content. */
export interface Upload {
  body: AsyncIterable<Uint8Array>;
  headers: Record<string, string> | undefined;
  signal: AbortSignal;
}

export function toQuery<Desc extends DescMessage>(schema: Desc, message: MessageShape<Desc>): string {
  const fields = toJson(schema, message, { useProtoFieldName: true }) as Record<string, string>;
  if (fields.scope) fields.scope = fields.scope.replace("SCOPE_", "").toLowerCase();
  return new URLSearchParams(fields).toString();
}

export async function* toMessages<Opening>(
  opening: Opening,
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<{ part: Opening | { case: "chunk"; value: Uint8Array } }> {
  yield { part: opening };
  for await (const value of chunks) yield { part: { case: "chunk", value } };
}

/** Sends content in bounded memory. With a request ID it is retried, unless it is a stream. */
export async function transfer<T>(
  { call, settings }: Connection,
  content: Content,
  options: TransferOptions,
  send: (request: Upload) => Promise<T>,
): Promise<T> {
  const isStream = content instanceof ReadableStream || Symbol.asyncIterator in Object(content);
  let ownFailure: unknown;

  async function attempt(signal: AbortSignal): Promise<T> {
    if (ownFailure) throw ownFailure;
    const { chunks, sizeBytes } = openContent(content);
    async function* counted(): AsyncGenerator<Uint8Array> {
      let bytes = 0;
      let isSending = false;
      try {
        for await (const chunk of chunks) {
          bytes += chunk.length;
          options.onProgress?.({ bytes, totalBytes: sizeBytes });
          isSending = true;
          yield chunk;
          isSending = false;
        }
      } catch (error) {
        // A transport that fails may throw its error in at the `yield`.
        if (!isSending) ownFailure = error;
        throw error;
      }
    }
    const headers = sizeBytes === undefined ? undefined : { "content-length": String(sizeBytes) };
    return send({ body: counted(), headers, signal });
  }

  // A Node stream that fails before it is read would otherwise end the process. Reading it throws.
  const stream = content as { on?(event: "error", listener: () => void): void; destroy?(): void };
  stream.on?.("error", () => {});
  try {
    return await call(options, ({ signal }) =>
      options.requestId && !isStream ? withRetries(settings, signal, () => attempt(signal)) : attempt(signal),
    );
  } catch (error) {
    stream.destroy?.();
    throw ownFailure ?? error;
  }
}

export function sendContent(
  connection: Connection,
  content: Content,
  options: TransferOptions,
  { method, target, opening }: Destination,
): Promise<Artifact> {
  const { required, rpc } = connection;
  return transfer(connection, content, options, async (upload) => {
    const { artifact } =
      target.length > LONGEST_TARGET
        ? await rpc.artifacts.uploadArtifact(toMessages(opening, upload.body), { signal: upload.signal })
        : fromJson(
            PutArtifactResponseSchema,
            await readJson(await sendHttp(connection, target, { method, ...upload })),
            { ignoreUnknownFields: true },
          );
    return toArtifact(required(artifact));
  });
}
