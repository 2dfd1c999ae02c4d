import type { MessageInitShape } from "@bufbuild/protobuf";
import type {
  ArtifactResult,
  PutArtifactRequestSchema,
} from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import type { ItemError } from "../../../gen/ts/coatcheck/v1/common_pb.js";
import { type Artifact, type ArtifactTarget, idOf, toArtifact } from "./artifact.js";
import { collect } from "./bytes.js";
import type { Connection } from "./connection.js";
import { type Content, openContent } from "./content.js";
import { type CoatcheckError, fromItemError } from "./errors.js";
import type { CallOptions } from "./options.js";
import { type PutOptions, toSpec } from "./upload.js";

export interface PutItem extends Omit<PutOptions, keyof CallOptions | "onProgress"> {
  content: Content;
}

/** What became of one item: its fields, or the error that the single call would have thrown. */
export type ItemResult<T> =
  (T & { error?: undefined }) | ({ [K in keyof T]?: undefined } & { error: CoatcheckError });

/** Each is one request, of up to 1,000 items and 16 MiB, with a result for each item in order. */
export interface BatchesApi {
  /**
   * @example
   * const results = await client.putMany([{ content: "a", filename: "a.txt" }, { content: "b" }]);
   */
  putMany(items: PutItem[], options?: CallOptions): Promise<ItemResult<{ artifact: Artifact }>[]>;
  /**
   * @example
   * for (const { artifact, error } of await client.getMany(ids)) console.log(artifact?.filename ?? error.reason);
   */
  getMany(targets: ArtifactTarget[], options?: CallOptions): Promise<ItemResult<{ artifact: Artifact }>[]>;
  /**
   * @example
   * const [{ content }] = await client.readMany([uri]);
   */
  readMany(
    targets: ArtifactTarget[],
    options?: CallOptions,
  ): Promise<ItemResult<{ artifact: Artifact; content: Uint8Array }>[]>;
  /**
   * @example
   * const failed = (await client.deleteMany(ids)).filter(({ error }) => error);
   */
  deleteMany(targets: ArtifactTarget[], options?: CallOptions): Promise<{ error?: CoatcheckError }[]>;
}

export function toItemResults<Result extends { error?: ItemError }, T extends object>(
  results: Result[],
  fieldsOf: (result: Result) => T,
): ItemResult<T>[] {
  return results.map((result) => (result.error ? { error: fromItemError(result.error) } : fieldsOf(result)));
}

export function createBatchesApi(connection: Connection): BatchesApi {
  const { call, required } = connection;
  const { artifacts } = connection.rpc;
  const artifactOf = ({ artifact }: ArtifactResult): { artifact: Artifact } => ({
    artifact: toArtifact(required(artifact)),
  });

  return {
    async putMany(given, options) {
      const items: MessageInitShape<typeof PutArtifactRequestSchema>[] = [];
      for (const item of given) {
        const opened = openContent(item.content);
        const { $typeName, ...spec } = toSpec(connection, opened, item);
        items.push({ ...spec, content: await collect(opened.chunks) });
      }
      const { results } = await call(options, (c) => artifacts.batchPutArtifacts({ items }, c));
      return toItemResults(results, artifactOf);
    },
    async getMany(targets, options) {
      const { results } = await call(options, (c) =>
        artifacts.batchGetArtifacts({ ids: targets.map(idOf) }, c),
      );
      return toItemResults(results, artifactOf);
    },
    async readMany(targets, options) {
      const request = { ids: targets.map(idOf), includeContent: true };
      const { results } = await call(options, (c) => artifacts.batchGetArtifacts(request, c));
      return toItemResults(results, (result) => ({ ...artifactOf(result), content: result.content }));
    },
    async deleteMany(targets, options) {
      const { results } = await call(options, (c) =>
        artifacts.batchDeleteArtifacts({ ids: targets.map(idOf) }, c),
      );
      return toItemResults(results, () => ({}));
    },
  };
}
