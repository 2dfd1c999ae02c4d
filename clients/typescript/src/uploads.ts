import { type Artifact, idOf, toArtifact } from "./artifact.js";
import { collect } from "./bytes.js";
import type { Connection } from "./connection.js";
import type { Content } from "./content.js";
import { type Scope, toScopeField } from "./fields.js";
import { type SendOptions, sendParts, withContent } from "./multipart.js";
import type { CallOptions } from "./options.js";
import { type PageOptions, pages } from "./pages.js";
import { sendPart, unlessAborted } from "./parts.js";
import { type SignedUrl, toSignedUrl, toUrlFields, type UrlOptions } from "./signed-urls.js";
import { type NewUploadOptions, toCount, toNewUpload, toUpload, type Upload } from "./upload-fields.js";

/** An upload's ID, or an upload that the client returned. */
export type UploadTarget = string | { id: string };

export interface Part {
  /** Counted from 1. */
  number: number;
  sizeBytes: number;
}

export interface CompleteOptions extends CallOptions {
  /** Needed when the upload's size was not stated. */
  partCount?: number;
  /** Of the whole content, in hex. */
  sha256?: string;
}

/** Uploads in parts, step by step. `put` does all of this by itself for large content. */
export interface UploadsApi {
  begin(options?: NewUploadOptions & { partSizeBytes?: number }): Promise<Upload>;
  /**
   * Takes the whole content, sends the parts that have not arrived, and completes the upload. A failure
   * leaves the upload as it is, so calling this again, from any process, resumes it.
   *
   * @example
   * const upload = await client.uploads.begin({ filename: "dump.sql", sizeBytes });
   * const artifact = await client.uploads.send(upload, createReadStream("dump.sql"));
   */
  send(upload: UploadTarget, content: Content, options?: SendOptions): Promise<Artifact>;
  /** Sends one part, or replaces it. The part is held in memory, so that it can be retried. */
  putPart(
    upload: UploadTarget,
    number: number,
    content: Content,
    options?: CallOptions & { viaServer?: boolean },
  ): Promise<Part>;
  /** URLs that each take one part by PUT, in the order of `numbers`. */
  partUrls(upload: UploadTarget, numbers: number[], options?: UrlOptions): Promise<SignedUrl[]>;
  /** An upload, with the parts that have arrived. */
  get(upload: UploadTarget, options?: CallOptions): Promise<Upload & { parts: Part[] }>;
  /** The unfinished uploads of one scope, by default the session's. */
  list(options?: PageOptions & { scope?: Scope }): AsyncIterable<Upload>;
  /** Joins the parts. Calling it again returns the same artifact. */
  complete(upload: UploadTarget, options?: CompleteOptions): Promise<Artifact>;
  abort(upload: UploadTarget, options?: CallOptions): Promise<void>;
}

export function createUploadsApi(connection: Connection): UploadsApi {
  const { call, required } = connection;
  const { transfers } = connection.rpc;

  async function get(target: UploadTarget, signal: AbortSignal): Promise<Upload & { parts: Part[] }> {
    const { upload, parts } = await transfers.listUploadParts({ uploadId: idOf(target) }, { signal });
    return {
      ...toUpload(required(upload)),
      parts: parts.map(({ number, sizeBytes }) => ({ number, sizeBytes: Number(sizeBytes) })),
    };
  }

  async function complete(target: UploadTarget, options: CompleteOptions = {}): Promise<Artifact> {
    const request = { uploadId: idOf(target), partCount: options.partCount, sha256: options.sha256 };
    return toArtifact(
      required((await call(options, (own) => transfers.completeUpload(request, own))).artifact),
    );
  }

  return {
    async begin(options = {}) {
      const partSizeBytes = toCount("partSizeBytes", options.partSizeBytes);
      const request = { ...toNewUpload(connection, options), partSizeBytes };
      return toUpload(required((await call(options, (own) => transfers.beginUpload(request, own))).upload));
    },

    send: (target, content, options = {}) =>
      withContent(connection, content, options, async (opened, signal) => {
        const { parts, ...upload } = await get(target, signal);
        const sizes = new Map(parts.map(({ number, sizeBytes }) => [number, sizeBytes]));
        const hasArrived = (number: number, size: number): boolean =>
          upload.artifactId !== undefined || sizes.get(number) === size;
        return sendParts(connection, upload, opened, hasArrived, { ...options, signal });
      }),

    putPart: (target, number, content, options = {}) =>
      withContent(connection, content, options, async ({ chunks }, signal) => {
        const bytes = await unlessAborted(collect(chunks), signal);
        const upload = typeof target === "string" ? { id: target } : target;
        await sendPart(connection, upload, number, bytes, { signal, viaServer: options.viaServer });
        return { number, sizeBytes: bytes.length };
      }),

    async partUrls(target, numbers, options = {}) {
      const request = { uploadId: idOf(target), numbers, ...toUrlFields(options) };
      return (await call(options, (own) => transfers.createPartUrls(request, own))).urls.map(toSignedUrl);
    },

    get: (target, options) => call(options, ({ signal }) => get(target, signal)),

    async *list(options = {}) {
      const request = { scope: toScopeField(options.scope) };
      for await (const page of pages(connection, transfers.listUploads, request, options)) {
        yield* page.uploads.map(toUpload);
      }
    },

    complete,

    async abort(target, options) {
      await call(options, (own) => transfers.abortUpload({ uploadId: idOf(target) }, own));
    },
  };
}
