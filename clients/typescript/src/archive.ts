import type { Connection } from "./connection.js";
import { type Content, openContent } from "./content.js";
import type { CallOptions } from "./options.js";

export interface ExportSummary {
  /** By kind, such as `artifacts`. */
  exported: Record<string, number>;
  contentBytes: number;
  /** The IDs of items that were left out, because their stored content is damaged or missing. */
  damaged: string[];
}

/** Counts by kind. */
export interface ImportSummary {
  imported: Record<string, number>;
  present: Record<string, number>;
  expired: Record<string, number>;
  /** What the export says that it left out. */
  damaged: string[];
}

export interface ExportOptions extends CallOptions {
  /** Called after the last chunk. */
  onSummary?(summary: ExportSummary): void;
}

export interface ImportOptions extends CallOptions {
  /** Verifies the export, and stores nothing. */
  checkOnly?: boolean;
}

/** Both need the admin role. */
export interface ArchiveApi {
  /**
   * Streams all that the caller's sandbox holds, as a tar file.
   *
   * @example
   * await pipeline(admin.archive.export(), createWriteStream("sandbox.tar"));
   */
  export(options?: ExportOptions): AsyncGenerator<Uint8Array, void>;
  /**
   * Stores an export. What is present is left as it is, so it is safe to repeat.
   *
   * @example
   * const { imported } = await admin.archive.import(createReadStream("sandbox.tar"));
   */
  import(content: Content, options?: ImportOptions): Promise<ImportSummary>;
}

export function createArchiveApi({ begin, call, rpc }: Connection): ArchiveApi {
  return {
    async *export(options) {
      const running = begin(options);
      try {
        for await (const { part } of rpc.archive.exportSandbox({}, running)) {
          if (part.case === "chunk") yield part.value;
          if (part.case !== "summary") continue;
          const { exported, contentBytes, damaged } = part.value;
          options?.onSummary?.({ exported, contentBytes: Number(contentBytes), damaged });
        }
      } catch (error) {
        throw running.failure(error);
      } finally {
        running.end();
      }
    },
    async import(content, options) {
      async function* requests(): AsyncGenerator<{ chunk?: Uint8Array; checkOnly?: boolean }> {
        yield { checkOnly: options?.checkOnly };
        for await (const chunk of openContent(content).chunks) yield { chunk };
      }
      const { imported, present, expired, damaged } = await call(options, (c) =>
        rpc.archive.importSandbox(requests(), c),
      );
      return { imported, present, expired, damaged };
    },
  };
}
