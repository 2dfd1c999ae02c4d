import type { ArtifactTarget } from "./artifact.js";
import { collect } from "./bytes.js";
import type { Connection } from "./connection.js";
import { CoatcheckError } from "./errors.js";
import type { Progress } from "./http.js";
import { parseJson } from "./json.js";
import { type ReceiveOptions, receive } from "./receive.js";
import { decodeText } from "./text.js";

export interface ReadOptions extends ReceiveOptions {
  onProgress?: (progress: Progress) => void;
}

export interface TextOptions extends ReadOptions {
  /** A name that `TextDecoder` knows. Defaults to UTF-8, or to UTF-16 when a byte-order mark says so. */
  encoding?: string;
}

export interface DownloadApi {
  /**
   * The content in chunks, in bounded memory. The request starts with the loop, and ends when the loop is
   * left. A broken download is resumed. The loop throws if that fails, or if the whole does not match its SHA-256.
   *
   * @example
   * await pipeline(client.stream(uri), createWriteStream("sales.csv"));
   */
  stream(target: ArtifactTarget, options?: ReadOptions): AsyncGenerator<Uint8Array, void>;
  /**
   * The content, or a range of it, byte for byte.
   *
   * @example
   * const png = await client.read(uri);
   */
  read(target: ArtifactTarget, options?: ReadOptions): Promise<Uint8Array>;
  /**
   * The content as text, without a byte-order mark. Bytes that are not text are an error.
   *
   * @example
   * const csv = await client.text(uri, { encoding: "windows-1252" });
   */
  text(target: ArtifactTarget, options?: TextOptions): Promise<string>;
  /**
   * The content as parsed JSON. An integer that a number would round becomes a bigint.
   *
   * @example
   * const rows = await client.json<Row[]>(uri);
   */
  json<T = unknown>(target: ArtifactTarget, options?: TextOptions): Promise<T>;
}

export function createDownloadApi(connection: Connection): DownloadApi {
  // Apart from `receive`, so that an error of the caller's own code is never taken for a failed download.
  async function* stream(target: ArtifactTarget, options?: ReadOptions): AsyncGenerator<Uint8Array, void> {
    for await (const { chunk, bytes, totalBytes } of receive(connection, target, options)) {
      options?.onProgress?.({ bytes, totalBytes });
      yield chunk;
    }
  }

  async function text(target: ArtifactTarget, options?: TextOptions): Promise<string> {
    const fix = "Use read() for its bytes, or name its encoding.";
    return decodeText(await collect(stream(target, options)), "The content", fix, options?.encoding);
  }

  return {
    stream,
    read: (target, options) => collect(stream(target, options)),
    text,
    async json<T>(target: ArtifactTarget, options?: TextOptions): Promise<T> {
      const content = await text(target, options);
      try {
        return parseJson<T>(content);
      } catch (cause) {
        const problem = `The content is not JSON (${(cause as Error).message}).`;
        throw new CoatcheckError("invalid_argument", "NOT_JSON", problem, {
          fix: "Use text() or read().",
          cause,
        });
      }
    },
  };
}
