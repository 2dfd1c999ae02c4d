import type { Caller } from "../access/caller.js";
import type { Page, PageRequest } from "../paging.js";
import type { Artifact, ArtifactSpec, ContentSource, OpenedArtifact, ReadOptions } from "./artifact.js";
import type { StoreContext } from "./context.js";
import { putArtifact } from "./creating.js";
import { listArtifacts } from "./listing.js";
import { lookUp } from "./lookup.js";
import { type ArtifactContent, openArtifact, readArtifact, type WholeReadOptions } from "./reading.js";
import { deleteArtifact } from "./removing.js";

/** Every `id` may also be a reference. What the caller may not see is `not_found`. */
export interface Artifacts {
  put(caller: Caller, spec: ArtifactSpec, content: ContentSource): Promise<Artifact>;
  get(caller: Caller, id: string): Promise<Artifact>;
  /** Streams the content. */
  open(caller: Caller, id: string, options?: ReadOptions): Promise<OpenedArtifact>;
  /** Reads the content into memory. */
  read(caller: Caller, id: string, options?: WholeReadOptions): Promise<ArtifactContent>;
  /** Newest first. An admin's listing covers the whole sandbox. */
  list(caller: Caller, query?: PageRequest): Promise<Page<Artifact>>;
  delete(caller: Caller, id: string): Promise<void>;
}

export function createArtifacts(context: StoreContext): Artifacts {
  return {
    put: (caller, spec, content) => putArtifact(context, caller, spec, content),
    get: async (caller, id) => (await lookUp(context, caller, id)).artifact,
    open: (caller, id, options) => openArtifact(context, caller, id, options),
    read: (caller, id, options) => readArtifact(context, caller, id, options),
    list: (caller, query) => listArtifacts(context, caller, query),
    delete: (caller, id) => deleteArtifact(context, caller, id),
  };
}
