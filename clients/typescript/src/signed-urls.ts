import type { SignedUrl as SignedUrlMessage } from "../../../gen/ts/coatcheck/v1/transfer_service_pb.js";
import { type Artifact, type ArtifactTarget, idOf, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import { fromTimeField, toTtlField } from "./fields.js";
import { checkWholeArtifact } from "./http.js";
import type { CallOptions } from "./options.js";
import { type NewUploadOptions, toCount, toNewUpload, toUpload, type Upload } from "./upload-fields.js";

export interface UrlOptions extends CallOptions {
  /** How long the URL works: 15 minutes by default, and never longer than this client's token. */
  expiresInMs?: number;
  /** Never lead straight to the blob store. */
  viaServer?: boolean;
}

export interface SignedUrl {
  /** It needs no credentials, so treat it as a secret. */
  url: string;
  expireTime: Date;
  /** It leads to the blob store and not to the server. */
  direct: boolean;
}

export interface DownloadUrl extends SignedUrl {
  artifact: Artifact;
}

export interface UploadUrl extends SignedUrl {
  /** A POST to it does what `uploads.complete` does, without credentials. */
  completeUrl: string;
  upload: Upload;
}

export interface SignedUrlsApi {
  /**
   * A URL that serves one version of one artifact, by default the current one.
   *
   * @example
   * const { url } = await client.downloadUrl(artifact, { expiresInMs: 3_600_000 });
   */
  downloadUrl(target: ArtifactTarget, options?: UrlOptions & { version?: number }): Promise<DownloadUrl>;
  /**
   * A URL that takes one new artifact's content by PUT.
   *
   * @example
   * const { url, upload } = await client.uploadUrl({ filename: "scan.pdf", maxSizeBytes: 20e6 });
   * await fetch(url, { method: "PUT", body });
   * const artifact = await client.uploads.complete(upload);
   */
  uploadUrl(options?: UrlOptions & NewUploadOptions): Promise<UploadUrl>;
}

export function toSignedUrl({ url, expireTime, direct }: SignedUrlMessage): SignedUrl {
  return { url, expireTime: fromTimeField(expireTime) ?? new Date(0), direct };
}

export function toUrlFields({ expiresInMs, viaServer }: UrlOptions) {
  return { ttl: toTtlField(expiresInMs), viaServer };
}

export function createSignedUrlsApi(connection: Connection): SignedUrlsApi {
  const { call, required, rpc } = connection;
  return {
    async downloadUrl(target, options = {}) {
      checkWholeArtifact(target);
      const request = {
        id: idOf(target),
        version: toCount("version", options.version),
        ...toUrlFields(options),
      };
      const { url, artifact } = await call(options, (own) => rpc.transfers.createDownloadUrl(request, own));
      return { ...toSignedUrl(required(url)), artifact: toArtifact(required(artifact)) };
    },

    async uploadUrl(options = {}) {
      const request = { ...toNewUpload(connection, options), ...toUrlFields(options) };
      const { url, completeUrl, upload } = await call(options, (own) =>
        rpc.transfers.createUploadUrl(request, own),
      );
      return { ...toSignedUrl(required(url)), completeUrl, upload: toUpload(required(upload)) };
    },
  };
}
