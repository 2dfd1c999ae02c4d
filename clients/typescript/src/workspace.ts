import type * as Messages from "../../../gen/ts/coatcheck/v1/workspace_pb.js";
import { fromJsonField, fromScopeField, fromTimeField, type Scope } from "./fields.js";
import type { JsonObject } from "./json.js";

/** What a tree holds, at every depth. */
export interface Totals {
  files: number;
  folders: number;
  /** The sum of the files' sizes. Copies share their bytes, so usage can be less. */
  sizeBytes: number;
}

/** A named tree of files and folders. */
export interface Workspace {
  id: string;
  name: string;
  scope: Scope;
  description: string;
  metadata: JsonObject;
  totals: Totals;
  /** Rises with every change to the tree. */
  version: number;
  createTime: Date;
  updateTime: Date;
  /** Undefined when it never expires. */
  expireTime: Date | undefined;
  userId: string;
  sessionId: string;
}

/** A name, an ID, or a workspace that the client returned. */
export type WorkspaceTarget = string | { id: string };

/** A file or a folder. A folder has only a path and times. A file can be passed wherever an artifact is read. */
export interface FileInfo {
  /** From the workspace's root, such as `src/main.ts`. */
  path: string;
  isFolder: boolean;
  /** Stays the same when the file is rewritten, moved or restored. */
  id: string;
  /** The reference, `artifact://ID`. */
  uri: string;
  mimeType: string;
  sizeBytes: number;
  sha256: string;
  metadata: JsonObject;
  /** The workspace's version when this content was written. */
  version: number;
  createTime: Date;
  updateTime: Date;
}

export function toTotals(totals: Messages.Totals | undefined): Totals {
  const { files = 0, folders = 0, sizeBytes = 0 } = totals ?? {};
  return { files: Number(files), folders: Number(folders), sizeBytes: Number(sizeBytes) };
}

type Recorded = "metadata" | "version" | "createTime" | "updateTime";

function recorded(message: Messages.Workspace | Messages.FileInfo): Pick<FileInfo, Recorded> {
  return {
    metadata: fromJsonField(message.metadataJson) ?? {},
    version: Number(message.version),
    createTime: fromTimeField(message.createTime) ?? new Date(0),
    updateTime: fromTimeField(message.updateTime) ?? new Date(0),
  };
}

export function toWorkspace(message: Messages.Workspace): Workspace {
  const { $typeName, $unknown, metadataJson, ...fields } = message;
  return {
    ...fields,
    ...recorded(message),
    scope: fromScopeField(fields.scope),
    totals: toTotals(fields.totals),
    expireTime: fromTimeField(fields.expireTime),
  };
}

export function toFileInfo(message: Messages.FileInfo): FileInfo {
  const { $typeName, $unknown, metadataJson, ...fields } = message;
  return { ...fields, ...recorded(message), sizeBytes: Number(fields.sizeBytes) };
}
