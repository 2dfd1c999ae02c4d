import { type Artifact, type ArtifactTarget, idOf, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import {
  type Scope,
  toChangeFields,
  toIntegerField,
  toJsonField,
  toScopeField,
  toTtlField,
} from "./fields.js";
import type { JsonObject } from "./json.js";
import type { CallOptions, ChangeOptions, WriteOptions } from "./options.js";

/** What is left out stays as it is. */
export interface ArtifactChanges {
  filename?: string;
  /** As in `move`. */
  path?: string;
  mimeType?: string;
  description?: string;
  /** Replaces the metadata: an object, or its JSON text. */
  metadata?: JsonObject | string;
  /** Merged into the metadata, at every depth. A null removes its key. */
  mergeMetadata?: JsonObject | string;
  /** As in `extend`. */
  ttlMs?: number | null;
}

export interface CopyOptions extends WriteOptions {
  /** The version to copy. */
  version?: number;
  filename?: string;
  /** The copy has a path only if given one. */
  path?: string;
  /** Defaults to the original's. */
  scope?: Scope;
  ttlMs?: number;
}

export interface PromoteOptions extends CallOptions {
  /** Without it, the artifact no longer expires. */
  ttlMs?: number;
}

/** An artifact's names, owner and lifetime. None of these makes a version. */
export interface PlacesApi {
  /**
   * Changes what is recorded about an artifact, in one step.
   *
   * @example
   * await client.update(report, { description: "Final", mergeMetadata: { draft: null } });
   */
  update(target: ArtifactTarget, changes: ArtifactChanges, options?: ChangeOptions): Promise<Artifact>;
  /**
   * Gives it a path, and that path's last segment as its filename. A path that ends in a slash is a folder
   * to move it into, and an empty one takes it out of the tree.
   *
   * @example
   * await client.move(report, "/archive/");
   */
  move(target: ArtifactTarget, path: string, options?: ChangeOptions): Promise<Artifact>;
  /**
   * Changes the filename. The path stays.
   *
   * @example
   * await client.rename(report, "Q1 sales.csv");
   */
  rename(target: ArtifactTarget, filename: string, options?: ChangeOptions): Promise<Artifact>;
  /**
   * Makes it expire this long from now, or with null, never. It still ends with its session.
   *
   * @example
   * await client.extend(report, 7 * 86_400_000);
   */
  extend(target: ArtifactTarget, ttlMs: number | null, options?: ChangeOptions): Promise<Artifact>;
  /**
   * Makes an independent artifact. Within one scope, no bytes are copied.
   *
   * @example
   * const draft = await client.copy(template, { filename: "draft.md" });
   */
  copy(target: ArtifactTarget, options?: CopyOptions): Promise<Artifact>;
  /**
   * Gives a session's artifact to its user, with its ID and versions, so that it outlives the session.
   *
   * @example
   * await client.promote(report);
   */
  promote(target: ArtifactTarget, options?: PromoteOptions): Promise<Artifact>;
}

export function createPlacesApi({ call, required, rpc: { artifacts } }: Connection): PlacesApi {
  const update: PlacesApi["update"] = async (target, changes, options) => {
    const { filename, path, mimeType, description, metadata, mergeMetadata, ttlMs } = changes;
    const request = {
      id: idOf(target),
      filename,
      path,
      mimeType,
      description,
      metadataJson: metadata === undefined ? undefined : toJsonField(metadata),
      mergeMetadataJson: toJsonField(mergeMetadata),
      ttl: toTtlField(ttlMs ?? undefined),
      clearExpiry: ttlMs === null,
      ...toChangeFields(options),
    };
    return toArtifact(required((await call(options, (c) => artifacts.updateArtifact(request, c))).artifact));
  };

  return {
    update,
    move: (target, path, options) => update(target, { path }, options),
    rename: (target, filename, options) => update(target, { filename }, options),
    extend: (target, ttlMs, options) => update(target, { ttlMs }, options),
    async copy(target, options = {}) {
      const request = {
        id: idOf(target),
        version: toIntegerField("version", options.version),
        filename: options.filename,
        path: options.path,
        scope: toScopeField(options.scope),
        ttl: toTtlField(options.ttlMs),
        requestId: options.requestId,
      };
      return toArtifact(required((await call(options, (c) => artifacts.copyArtifact(request, c))).artifact));
    },
    async promote(target, options) {
      const request = { id: idOf(target), ttl: toTtlField(options?.ttlMs) };
      return toArtifact(
        required((await call(options, (c) => artifacts.promoteArtifact(request, c))).artifact),
      );
    },
  };
}
