import type * as Messages from "../../../gen/ts/coatcheck/v1/workspace_pb.js";
import { idOf } from "./artifact.js";
import { type ItemResult, toItemResults } from "./batches.js";
import type { Connection } from "./connection.js";
import type { CoatcheckError } from "./errors.js";
import { toJsonField } from "./fields.js";
import type { JsonObject } from "./json.js";
import type { CallOptions, WriteOptions } from "./options.js";
import { type PageOptions, pages } from "./pages.js";
import { type FileInfo, type Totals, toFileInfo, toTotals, type WorkspaceTarget } from "./workspace.js";

export interface AtCheckpoint extends CallOptions {
  /** Reads the workspace as it was at this checkpoint: an ID or a name. */
  checkpoint?: string;
}

export interface ListFilesOptions extends AtCheckpoint, PageOptions {
  recursive?: boolean;
}

export interface RemoveOptions extends WriteOptions {
  /** Removes a folder with all that it holds. */
  recursive?: boolean;
}

export interface CopyFileOptions extends WriteOptions {
  /** Lets a file take the place of a file. */
  overwrite?: boolean;
}

export interface MetadataChanges {
  /** Replaces the metadata. An object, or its JSON text. */
  metadata?: JsonObject | string;
  /** A JSON merge patch: null removes a key. */
  mergeMetadata?: JsonObject | string;
}

/** What is left out stays as it is. */
export interface FileChanges extends MetadataChanges {
  mimeType?: string;
}

/** A path is relative to the workspace's root. Others see all of a change or none of it. */
export interface WorkspaceTreeApi {
  /**
   * A file or a folder, with the totals of what it holds.
   *
   * @example
   * const { uri, sizeBytes } = await client.workspaces.stat("site", "index.html");
   */
  stat(
    workspace: WorkspaceTarget,
    path: string,
    options?: AtCheckpoint,
  ): Promise<FileInfo & { totals: Totals }>;
  /**
   * Up to 1,000 in one request, with a result for each.
   *
   * @example
   * const [{ file, error }] = await client.workspaces.statMany("site", ["index.html"]);
   */
  statMany(
    workspace: WorkspaceTarget,
    paths: string[],
    options?: AtCheckpoint,
  ): Promise<ItemResult<{ file: FileInfo }>[]>;
  /**
   * A folder's entries, in the order of their paths.
   *
   * @example
   * for await (const { path } of client.workspaces.ls("site", "css")) console.log(path);
   */
  ls(workspace: WorkspaceTarget, path?: string, options?: ListFilesOptions): AsyncGenerator<FileInfo, void>;
  /**
   * What matches a glob, counted from the folder `path` or the root.
   *
   * @example
   * for await (const { uri } of client.workspaces.find("site", "css/*.{css,map}")) console.log(uri);
   */
  find(
    workspace: WorkspaceTarget,
    glob: string,
    options?: AtCheckpoint & PageOptions & { path?: string },
  ): AsyncGenerator<FileInfo, void>;
  /**
   * Makes a folder and its parents, unless they exist.
   *
   * @example
   * await client.workspaces.mkdir("site", "img/icons");
   */
  mkdir(workspace: WorkspaceTarget, path: string, options?: CallOptions): Promise<FileInfo>;
  /**
   * @example
   * await client.workspaces.rm("site", "img", { recursive: true });
   */
  rm(workspace: WorkspaceTarget, path: string, options?: RemoveOptions): Promise<void>;
  /**
   * Up to 1,000 in one request, with a result for each.
   *
   * @example
   * const failed = (await client.workspaces.rmMany("site", paths)).filter(({ error }) => error);
   */
  rmMany(
    workspace: WorkspaceTarget,
    paths: string[],
    options?: Omit<RemoveOptions, "requestId">,
  ): Promise<{ error?: CoatcheckError }[]>;
  /**
   * Copies a file or a folder, and no bytes. `toPath` is the copy's own path.
   *
   * @example
   * await client.workspaces.cp("site", "en", "nb");
   */
  cp(workspace: WorkspaceTarget, path: string, toPath: string, options?: CopyFileOptions): Promise<FileInfo>;
  /**
   * Moves or renames a file or a folder. References stay the same.
   *
   * @example
   * await client.workspaces.mv("site", "draft.html", "index.html", { overwrite: true });
   */
  mv(workspace: WorkspaceTarget, path: string, toPath: string, options?: CopyFileOptions): Promise<FileInfo>;
  /**
   * @example
   * await client.workspaces.updateFile("site", "index.html", { mergeMetadata: { reviewed: true } });
   */
  updateFile(
    workspace: WorkspaceTarget,
    path: string,
    changes: FileChanges,
    options?: CallOptions,
  ): Promise<FileInfo>;
}

export function toMetadataFields({ metadata, mergeMetadata }: MetadataChanges): {
  metadataJson?: string;
  mergeMetadataJson: string;
} {
  return {
    metadataJson: metadata === undefined ? undefined : toJsonField(metadata),
    mergeMetadataJson: toJsonField(mergeMetadata),
  };
}

export function createWorkspaceTreeApi(connection: Connection): WorkspaceTreeApi {
  const { call, required } = connection;
  const { workspaces: rpc } = connection.rpc;
  const fileOf = ({ file }: { file?: Messages.FileInfo }): FileInfo => toFileInfo(required(file));

  async function* list(
    target: WorkspaceTarget,
    path = "",
    options: ListFilesOptions = {},
    glob = "",
  ): AsyncGenerator<FileInfo, void> {
    const { checkpoint, recursive } = options;
    const request = { workspace: idOf(target), path, checkpoint, recursive, glob };
    for await (const page of pages(connection, rpc.listFiles, request, options))
      yield* page.files.map(toFileInfo);
  }

  const transferWith =
    (method: "copyFile" | "moveFile"): WorkspaceTreeApi["cp"] =>
    async (target, path, toPath, options = {}) => {
      const request = {
        workspace: idOf(target),
        path,
        toPath,
        overwrite: options.overwrite,
        requestId: options.requestId,
      };
      return fileOf(await call<{ file?: Messages.FileInfo }>(options, (c) => rpc[method](request, c)));
    };

  return {
    async stat(target, path, options) {
      const request = { workspace: idOf(target), path, checkpoint: options?.checkpoint };
      const answer = await call(options, (c) => rpc.statFile(request, c));
      return { ...fileOf(answer), totals: toTotals(answer.totals) };
    },
    async statMany(target, paths, options) {
      const request = { workspace: idOf(target), paths, checkpoint: options?.checkpoint };
      const { results } = await call(options, (c) => rpc.batchGetFiles(request, c));
      return toItemResults(results, (result) => ({ file: fileOf(result) }));
    },
    ls: (target, path, options) => list(target, path, options),
    find: (target, glob, options) => list(target, options?.path, options, glob),
    mkdir: async (target, path, options) =>
      fileOf(await call(options, (c) => rpc.makeFolder({ workspace: idOf(target), path }, c))),
    async rm(target, path, options = {}) {
      const { recursive, requestId } = options;
      await call(options, (c) => rpc.removeFile({ workspace: idOf(target), path, recursive, requestId }, c));
    },
    async rmMany(target, paths, options) {
      const request = { workspace: idOf(target), paths, recursive: options?.recursive };
      return toItemResults(
        (await call(options, (c) => rpc.batchRemoveFiles(request, c))).results,
        () => ({}),
      );
    },
    cp: transferWith("copyFile"),
    mv: transferWith("moveFile"),
    async updateFile(target, path, changes, options) {
      const request = {
        workspace: idOf(target),
        path,
        mimeType: changes.mimeType,
        ...toMetadataFields(changes),
      };
      return fileOf(await call(options, (c) => rpc.updateFile(request, c)));
    },
  };
}
