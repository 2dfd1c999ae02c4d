import { create, fromJson, type MessageInitShape } from "@bufbuild/protobuf";
import {
  type WriteFileRequestSchema,
  WriteFileResponseSchema,
} from "../../../gen/ts/coatcheck/v1/workspace_file_pb.js";
import { type FileSpec, FileSpecSchema } from "../../../gen/ts/coatcheck/v1/workspace_pb.js";
import { idOf } from "./artifact.js";
import { type ItemResult, toItemResults } from "./batches.js";
import { collect } from "./bytes.js";
import type { Connection } from "./connection.js";
import { type Content, type OpenedContent, openContent } from "./content.js";
import { invalidOption } from "./errors.js";
import { toChangeFields, toIntegerField, toJsonField } from "./fields.js";
import { type Progress, readJson, sendHttp } from "./http.js";
import type { JsonObject } from "./json.js";
import type { CallOptions, ChangeOptions } from "./options.js";
import { type Origin, receiveWhole } from "./receive.js";
import { decodeText } from "./text.js";
import { LONGEST_TARGET, type TransferOptions, toMessages, toQuery, transfer } from "./transfer.js";
import { type FileInfo, toFileInfo, type WorkspaceTarget } from "./workspace.js";
import type { AtCheckpoint } from "./workspace-tree.js";

export interface WriteFileOptions extends TransferOptions, ChangeOptions {
  /** Defaults to a Blob's type. The server detects it when there is none. */
  mimeType?: string;
  /** An object, or its JSON text. Without it, a rewritten file keeps what it has. */
  metadata?: JsonObject | string;
  /** Refuses to rewrite a file. */
  createOnly?: boolean;
}

export interface FileItem extends Omit<WriteFileOptions, keyof CallOptions | "onProgress"> {
  path: string;
  content: Content;
}

export interface ReadFileOptions extends AtCheckpoint {
  onProgress?: (progress: Progress) => void;
}

export interface WorkspaceContentApi {
  /**
   * Makes or rewrites a file of any size, and its parent folders.
   *
   * @example
   * const { uri } = await client.workspaces.write("site", "data/sales.csv", createReadStream("sales.csv"));
   */
  write(
    workspace: WorkspaceTarget,
    path: string,
    content: Content,
    options?: WriteFileOptions,
  ): Promise<FileInfo>;
  /**
   * A file in chunks, in bounded memory, checked against its SHA-256.
   *
   * @example
   * await pipeline(client.workspaces.stream("site", "data/sales.csv"), createWriteStream("sales.csv"));
   */
  stream(
    workspace: WorkspaceTarget,
    path: string,
    options?: ReadFileOptions,
  ): AsyncGenerator<Uint8Array, void>;
  /**
   * A file, or a range of it up to 16 MiB. A negative offset counts from the end.
   *
   * @example
   * const logo = await client.workspaces.read("site", "logo.png");
   */
  read(
    workspace: WorkspaceTarget,
    path: string,
    options?: ReadFileOptions & { offset?: number; length?: number },
  ): Promise<Uint8Array>;
  /**
   * A file as text. `encoding` is as in `client.text`.
   *
   * @example
   * const before = await client.workspaces.text("site", "index.html", { checkpoint: "launch" });
   */
  text(
    workspace: WorkspaceTarget,
    path: string,
    options?: ReadFileOptions & { encoding?: string },
  ): Promise<string>;
  /**
   * Up to 1,000 files and 16 MiB in one request, with a result for each.
   *
   * @example
   * await client.workspaces.writeMany("site", [{ path: "a.txt", content: "a" }]);
   */
  writeMany(
    workspace: WorkspaceTarget,
    files: FileItem[],
    options?: CallOptions,
  ): Promise<ItemResult<{ file: FileInfo }>[]>;
  /**
   * Up to 1,000 files and 16 MiB in one request, with a result for each.
   *
   * @example
   * const [{ content }] = await client.workspaces.readMany("site", ["a.txt"]);
   */
  readMany(
    workspace: WorkspaceTarget,
    paths: string[],
    options?: AtCheckpoint,
  ): Promise<ItemResult<{ file: FileInfo; content: Uint8Array }>[]>;
}

function contentRoute(workspace: string): string {
  // A URL drops a segment of dots.
  if (/^\.*$/.test(workspace)) throw invalidOption("That is not a workspace.", "Give its name or its ID.");
  return `/v1/workspaces/${encodeURIComponent(workspace.toWellFormed())}/content`;
}

function toSpec(path: string, opened: OpenedContent, options: WriteFileOptions): FileSpec {
  return create(FileSpecSchema, {
    ...toChangeFields(options),
    path,
    mimeType: options.mimeType ?? opened.mimeType,
    metadataJson: toJsonField(options.metadata),
    sha256: options.sha256,
    createOnly: options.createOnly,
  });
}

export function createWorkspaceContentApi(connection: Connection): WorkspaceContentApi {
  const { call, required } = connection;
  const { workspaces: rpc } = connection.rpc;

  async function* receive(
    workspace: string,
    path: string,
    options: AtCheckpoint,
  ): AsyncGenerator<Progress & { chunk: Uint8Array }> {
    const { checkpoint = "" } = options;
    const route = contentRoute(workspace);
    const origin: Origin = {
      target: (version = 0) =>
        `${route}?${new URLSearchParams({ path, checkpoint, version: String(version) })}`,
      sha256: async (_version, c) =>
        required((await rpc.statFile({ workspace, path, checkpoint }, c)).file).sha256,
    };
    const download = connection.begin(options);
    try {
      yield* receiveWhole(connection, origin, {}, download);
    } catch (error) {
      throw download.failure(error);
    } finally {
      download.end();
    }
  }

  async function* stream(
    target: WorkspaceTarget,
    path: string,
    options: ReadFileOptions = {},
  ): AsyncGenerator<Uint8Array, void> {
    for await (const { chunk, ...progress } of receive(idOf(target), path, options)) {
      options.onProgress?.(progress);
      yield chunk;
    }
  }

  return {
    stream,
    async write(target, path, content, options = {}) {
      const spec = toSpec(path, openContent(content), options);
      const workspace = idOf(target);
      const route = `${contentRoute(workspace)}?${toQuery(FileSpecSchema, spec)}`;
      const opening = { case: "spec", value: { ...spec, workspace } } as const;
      return transfer(connection, content, options, async (upload) => {
        const { file } =
          route.length > LONGEST_TARGET
            ? await rpc.uploadFile(toMessages(opening, upload.body), { signal: upload.signal })
            : fromJson(
                WriteFileResponseSchema,
                await readJson(await sendHttp(connection, route, { method: "PUT", ...upload })),
                { ignoreUnknownFields: true },
              );
        return toFileInfo(required(file));
      });
    },
    async read(target, path, options = {}) {
      if (!options.offset && options.length === undefined) return collect(stream(target, path, options));
      const offset = toIntegerField("offset", options.offset);
      // To the server, a length of 0 means all.
      const length = toIntegerField("length", options.length === 0 ? 1 : options.length);
      const request = { workspace: idOf(target), path, checkpoint: options.checkpoint, offset, length };
      return (await call(options, (c) => rpc.readFile(request, c))).content.subarray(0, options.length);
    },
    async text(target, path, options) {
      const bytes = await collect(stream(target, path, options));
      return decodeText(
        bytes,
        "The file",
        "Use read() for its bytes, or name its encoding.",
        options?.encoding,
      );
    },
    async writeMany(target, files, options) {
      const items: MessageInitShape<typeof WriteFileRequestSchema>[] = [];
      for (const file of files) {
        const opened = openContent(file.content);
        const { $typeName, ...spec } = toSpec(file.path, opened, file);
        items.push({ ...spec, content: await collect(opened.chunks) });
      }
      const { results } = await call(options, (c) =>
        rpc.batchWriteFiles({ workspace: idOf(target), items }, c),
      );
      return toItemResults(results, ({ file }) => ({ file: toFileInfo(required(file)) }));
    },
    async readMany(target, paths, options) {
      const request = {
        workspace: idOf(target),
        paths,
        checkpoint: options?.checkpoint,
        includeContent: true,
      };
      const { results } = await call(options, (c) => rpc.batchGetFiles(request, c));
      return toItemResults(results, ({ file, content }) => ({ file: toFileInfo(required(file)), content }));
    },
  };
}
