import { idOf } from "./artifact.js";
import type { Connection } from "./connection.js";
import { type Scope, toJsonField, toScopeField, toTtlField } from "./fields.js";
import type { JsonObject } from "./json.js";
import type { CallOptions, WriteOptions } from "./options.js";
import { type PageOptions, pages } from "./pages.js";
import { toWorkspace, type Workspace, type WorkspaceTarget } from "./workspace.js";
import { createWorkspaceContentApi, type WorkspaceContentApi } from "./workspace-content.js";
import {
  createWorkspaceTreeApi,
  type MetadataChanges,
  toMetadataFields,
  type WorkspaceTreeApi,
} from "./workspace-tree.js";

export interface CreateWorkspaceOptions extends WriteOptions {
  scope?: Scope;
  /** Defaults to as long as its owner lasts, but to 24 hours in the default session. */
  ttlMs?: number;
  description?: string;
  /** An object, or its JSON text. */
  metadata?: JsonObject | string;
}

/** What is left out stays as it is. */
export interface WorkspaceChanges extends MetadataChanges {
  description?: string;
  /** It then expires this long from now. With null, it lasts as long as its owner. */
  ttlMs?: number | null;
}

/** A name is looked for in the caller's session, then user, then sandbox. */
export interface WorkspacesApi extends WorkspaceContentApi, WorkspaceTreeApi {
  /**
   * @example
   * const site = await client.workspaces.create("site", { scope: "user" });
   */
  create(name: string, options?: CreateWorkspaceOptions): Promise<Workspace>;
  /**
   * @example
   * const { totals } = await client.workspaces.get("site");
   */
  get(workspace: WorkspaceTarget, options?: CallOptions): Promise<Workspace>;
  /**
   * All that the caller can see, by owner and then name.
   *
   * @example
   * for await (const { name } of client.workspaces.list()) console.log(name);
   */
  list(options?: PageOptions & { scope?: Scope }): AsyncGenerator<Workspace, void>;
  /**
   * @example
   * await client.workspaces.update("site", { ttlMs: null });
   */
  update(workspace: WorkspaceTarget, changes: WorkspaceChanges, options?: CallOptions): Promise<Workspace>;
  /**
   * Deletes a workspace with its files and checkpoints.
   *
   * @example
   * await client.workspaces.destroy("site");
   */
  destroy(workspace: WorkspaceTarget, options?: CallOptions): Promise<void>;
}

export function createWorkspacesApi(connection: Connection): WorkspacesApi {
  const { call, required } = connection;
  const { workspaces: rpc } = connection.rpc;
  return {
    ...createWorkspaceContentApi(connection),
    ...createWorkspaceTreeApi(connection),
    async create(name, options = {}) {
      const request = {
        name,
        scope: toScopeField(options.scope),
        ttl: toTtlField(options.ttlMs),
        description: options.description,
        metadataJson: toJsonField(options.metadata),
        requestId: options.requestId,
      };
      return toWorkspace(required((await call(options, (c) => rpc.createWorkspace(request, c))).workspace));
    },
    async get(target, options) {
      const { workspace } = await call(options, (c) => rpc.getWorkspace({ workspace: idOf(target) }, c));
      return toWorkspace(required(workspace));
    },
    async *list(options) {
      const request = { scope: toScopeField(options?.scope) };
      for await (const page of pages(connection, rpc.listWorkspaces, request, options))
        yield* page.workspaces.map(toWorkspace);
    },
    async update(target, changes, options) {
      const { description, ttlMs } = changes;
      const request = {
        workspace: idOf(target),
        description,
        ttl: toTtlField(ttlMs ?? undefined),
        clearExpiry: ttlMs === null,
        ...toMetadataFields(changes),
      };
      return toWorkspace(required((await call(options, (c) => rpc.updateWorkspace(request, c))).workspace));
    },
    async destroy(target, options) {
      await call(options, (c) => rpc.destroyWorkspace({ workspace: idOf(target) }, c));
    },
  };
}
