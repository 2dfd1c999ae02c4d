import { type Artifact, type ArtifactTarget, idOf, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import type { CallOptions } from "./options.js";

export interface ListOptions extends CallOptions {
  /** How many artifacts to fetch at a time. The deadline applies to each page. */
  pageSize?: number;
}

export interface CatalogApi {
  /**
   * An artifact's metadata, without its content.
   *
   * @example
   * const { filename, sizeBytes } = await client.get("artifact://ab7k2m9qx4t8wcd");
   */
  get(target: ArtifactTarget, options?: CallOptions): Promise<Artifact>;
  /**
   * What to show a model in place of the content: reference, name, type, size and a preview.
   *
   * @example
   * return { content: [{ type: "text", text: await client.ticket(artifact) }] };
   */
  ticket(target: ArtifactTarget, options?: CallOptions): Promise<string>;
  /**
   * Everything that the caller can see, newest first. Pages are fetched as the loop needs them.
   *
   * @example
   * for await (const artifact of client.list()) console.log(artifact.filename);
   */
  list(options?: ListOptions): AsyncGenerator<Artifact, void>;
  /**
   * Deletes an artifact and frees its content.
   *
   * @example
   * await client.delete(artifact);
   */
  delete(target: ArtifactTarget, options?: CallOptions): Promise<void>;
}

export function createCatalogApi({ call, required, rpc: { artifacts } }: Connection): CatalogApi {
  return {
    async get(target, options) {
      const { artifact } = await call(options, (c) => artifacts.getArtifact({ id: idOf(target) }, c));
      return toArtifact(required(artifact));
    },
    async ticket(target, options) {
      return (await call(options, (c) => artifacts.describeArtifact({ id: idOf(target) }, c))).ticket;
    },
    async *list(options) {
      const request = { pageSize: options?.pageSize, pageToken: "" };
      do {
        const page = await call(options, (c) => artifacts.listArtifacts({ ...request }, c));
        yield* page.artifacts.map(toArtifact);
        request.pageToken = page.nextPageToken;
      } while (request.pageToken);
    },
    async delete(target, options) {
      await call(options, (c) => artifacts.deleteArtifact({ id: idOf(target) }, c));
    },
  };
}
