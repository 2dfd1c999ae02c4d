export const SCOPES = ["session", "user", "sandbox"] as const;
export type Scope = (typeof SCOPES)[number];

/** An artifact as callers see it. Times are milliseconds since the epoch. */
export interface Artifact {
  id: string;
  uri: string;
  filename: string;
  mimeType: string;
  sizeBytes: number;
  sha256: string;
  scope: Scope;
  description: string;
  source: string;
  metadataJson: string;
  createTime: number;
  updateTime: number;
  expireTime?: number;
  /** Empty in sandbox scope. */
  userId: string;
  /** Empty outside session scope, and in the default session. */
  sessionId: string;
}

/** What a caller says about new content. Empty text counts as absent. */
export interface ArtifactSpec {
  filename?: string;
  mimeType?: string;
  scope?: Scope;
  ttlMs?: number;
  description?: string;
  source?: string;
  metadataJson?: string;
  /** The length, when known in advance: too much is then refused unread, and other lengths fail. */
  sizeBytes?: number;
}

/** Content on its way in. A stream that throws leaves nothing behind. */
export type ContentSource = Uint8Array | AsyncIterable<Uint8Array>;

export interface ReadOptions {
  /** The first byte wanted. Negative counts from the end. Past the end is `out_of_range`. */
  offset?: number;
  /** At most this many bytes. */
  length?: number;
}

export interface OpenedArtifact {
  artifact: Artifact;
  /** The range that `chunks` covers. */
  offset: number;
  length: number;
  /**
   * Opens nothing until it is iterated, and releases all when the loop is left. A whole read is
   * checked against its SHA-256, and throws `data_loss` in place of its last chunk.
   */
  chunks: AsyncIterable<Uint8Array>;
}
