import {
  type Checkpoint as CheckpointMessage,
  FileChangeKind,
  type FileChange as FileChangeMessage,
} from "../../../gen/ts/coatcheck/v1/workspace_pb.js";
import { type Artifact, type ArtifactTarget, idOf, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import { invalidOption } from "./errors.js";
import { fromTimeField, toIntegerField } from "./fields.js";
import type { CallOptions } from "./options.js";
import { type PageOptions, pages } from "./pages.js";
import {
  type FileInfo,
  type Totals,
  toFileInfo,
  toTotals,
  toWorkspace,
  type Workspace,
  type WorkspaceTarget,
} from "./workspace.js";

export type CheckpointSubject =
  { workspace: WorkspaceTarget; artifact?: undefined } | { workspace?: undefined; artifact: ArtifactTarget };

/** A name, an ID, or a checkpoint that the client returned. */
type CheckpointTarget = string | { id: string };

export interface Checkpoint {
  id: string;
  name: string;
  description: string;
  createTime: Date;
  /** The version of the workspace or the artifact that it holds. */
  version: number;
  totals: Totals;
}

/** A move is a removal and an addition. */
export interface FileChange {
  kind: "added" | "removed" | "modified";
  path: string;
  before: FileInfo | undefined;
  after: FileInfo | undefined;
}

export interface CheckpointOptions extends CallOptions {
  name?: string;
  description?: string;
}

export interface DiffOptions extends PageOptions {
  /** The state after. Defaults to the current one. */
  to?: CheckpointTarget;
}

export interface RestoreOptions extends CallOptions {
  /** The restore is `aborted` unless this is the workspace's or the artifact's version. */
  expectedVersion?: number;
}

/** Checkpoints of a workspace or of one artifact. They copy no content. */
export interface CheckpointsApi {
  /**
   * @example
   * await client.checkpoints.create({ workspace: "site" }, { name: "launch" });
   */
  create(subject: CheckpointSubject, options?: CheckpointOptions): Promise<Checkpoint>;
  /**
   * Newest first.
   *
   * @example
   * for await (const { name } of client.checkpoints.list({ artifact: uri })) console.log(name);
   */
  list(subject: CheckpointSubject, options?: PageOptions): AsyncGenerator<Checkpoint, void>;
  /**
   * What has changed since a checkpoint.
   *
   * @example
   * for await (const { kind, path } of client.checkpoints.diff({ workspace: "site" }, "launch")) console.log(kind, path);
   */
  diff(
    subject: CheckpointSubject,
    checkpoint: CheckpointTarget,
    options?: DiffOptions,
  ): AsyncGenerator<FileChange, void>;
  /**
   * Goes back to a checkpoint, all or nothing, and returns the workspace or the artifact.
   *
   * @example
   * await client.checkpoints.restore({ workspace: "site" }, "launch");
   */
  restore<Subject extends CheckpointSubject>(
    subject: Subject,
    checkpoint: CheckpointTarget,
    options?: RestoreOptions,
  ): Promise<Subject extends { artifact: ArtifactTarget } ? Artifact : Workspace>;
  /**
   * @example
   * await client.checkpoints.delete({ workspace: "site" }, "launch");
   */
  delete(subject: CheckpointSubject, checkpoint: CheckpointTarget, options?: CallOptions): Promise<void>;
}

function addressOf({ workspace, artifact }: CheckpointSubject): { workspace?: string; artifactId?: string } {
  if (workspace === undefined && artifact === undefined)
    throw invalidOption("The checkpoint's subject is missing.", "Pass { workspace } or { artifact }.");
  return { workspace: workspace && idOf(workspace), artifactId: artifact && idOf(artifact) };
}

function toCheckpoint({ id, name, description, createTime, version, totals }: CheckpointMessage): Checkpoint {
  return {
    id,
    name,
    description,
    createTime: fromTimeField(createTime) ?? new Date(0),
    version: Number(version),
    totals: toTotals(totals),
  };
}

function toChange({ kind, path, before, after }: FileChangeMessage): FileChange {
  const name = FileChangeKind[kind].toLowerCase() as FileChange["kind"];
  return { kind: name, path, before: before && toFileInfo(before), after: after && toFileInfo(after) };
}

export function createCheckpointsApi(connection: Connection): CheckpointsApi {
  const { call, required } = connection;
  const { workspaces: rpc } = connection.rpc;
  return {
    async create(subject, options = {}) {
      const request = { ...addressOf(subject), name: options.name, description: options.description };
      return toCheckpoint(
        required((await call(options, (c) => rpc.createCheckpoint(request, c))).checkpoint),
      );
    },
    async *list(subject, options) {
      for await (const page of pages(connection, rpc.listCheckpoints, addressOf(subject), options))
        yield* page.checkpoints.map(toCheckpoint);
    },
    async *diff(subject, checkpoint, options) {
      const request = {
        ...addressOf(subject),
        checkpoint: idOf(checkpoint),
        toCheckpoint: idOf(options?.to ?? ""),
      };
      for await (const page of pages(connection, rpc.diffCheckpoint, request, options))
        yield* page.changes.map(toChange);
    },
    async restore(subject, checkpoint, options) {
      const expectedVersion = toIntegerField("expectedVersion", options?.expectedVersion);
      const request = { ...addressOf(subject), checkpoint: idOf(checkpoint), expectedVersion };
      const { restored } = await call(options, (c) => rpc.restoreCheckpoint(request, c));
      return (
        restored.case === "artifact" ? toArtifact(restored.value) : toWorkspace(required(restored.value))
      ) as never;
    },
    async delete(subject, checkpoint, options) {
      await call(options, (c) =>
        rpc.deleteCheckpoint({ ...addressOf(subject), checkpoint: idOf(checkpoint) }, c),
      );
    },
  };
}
