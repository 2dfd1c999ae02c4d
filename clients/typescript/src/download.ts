import { type ArtifactTarget, idOf } from "./artifact.js";
import { collect } from "./bytes.js";
import type { Call, Connection } from "./connection.js";
import { CoatcheckError, invalidOption } from "./errors.js";
import { type Progress, sendHttp } from "./http.js";
import { parseJson } from "./json.js";
import type { CallOptions } from "./options.js";
import { parseReference, toArtifactId } from "./reference.js";
import { decodeText } from "./text.js";

export interface ReadOptions extends CallOptions {
  onProgress?: (progress: Progress) => void;
}

export interface TextOptions extends ReadOptions {
  /** A name that `TextDecoder` knows. Defaults to UTF-8, or to UTF-16 when a byte-order mark says so. */
  encoding?: string;
}

export interface DownloadApi {
  /**
   * The content in chunks, in bounded memory. The request starts with the loop, and ends when the loop is
   * left. The loop throws if the content is cut short or does not match its SHA-256.
   *
   * @example
   * await pipeline(client.stream(uri), createWriteStream("sales.csv"));
   */
  stream(target: ArtifactTarget, options?: ReadOptions): AsyncGenerator<Uint8Array, void>;
  /**
   * The whole content, byte for byte.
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

function downloadId(target: ArtifactTarget): string {
  const text = idOf(target);
  if (parseReference(text)?.pointer) {
    throw invalidOption(
      "A download is always the whole artifact, but the reference has a JSON pointer.",
      "Leave out the # and what follows it, or pass the reference to a tool.",
    );
  }
  const id = toArtifactId(text);
  // A URL drops a segment of dots, and a request line has a limit.
  if (/^\.*$/.test(id) || id.length > 256) {
    throw invalidOption("That is not an artifact ID.", "Give an ID, or a reference such as artifact://ID.");
  }
  return id.toWellFormed();
}

export function createDownloadApi(connection: Connection): DownloadApi {
  /** For a response that does not carry the checksum as its ETag. */
  async function lookUpSha256(id: string, call: Call): Promise<string> {
    const { artifact } = await connection.rpc.artifacts.getArtifact({ id }, call);
    return connection.required(artifact).sha256;
  }

  async function* receive(
    id: string,
    options?: ReadOptions,
  ): AsyncGenerator<Progress & { chunk: Uint8Array }> {
    const call = connection.begin(options);
    try {
      const path = `/v1/artifacts/${encodeURIComponent(id)}/content`;
      const response = await sendHttp(connection, path, { method: "GET", signal: call.signal });
      let sha256 = /[0-9a-f]{64}/.exec(response.header("etag") ?? "")?.[0];
      const totalBytes = Number(response.header("content-length")) || undefined;
      const hash = connection.platform.createSha256();
      let bytes = 0;
      for await (const chunk of response.body) {
        sha256 ??= await lookUpSha256(id, call);
        call.signal.throwIfAborted();
        hash.update(chunk);
        bytes += chunk.length;
        yield { chunk, bytes, totalBytes };
      }
      sha256 ??= await lookUpSha256(id, call);
      if (hash.hex() !== sha256) {
        throw new CoatcheckError("data_loss", "CONTENT_DAMAGED", "The download does not match its SHA-256.", {
          fix: "Discard what arrived and download it again.",
          retryable: true,
        });
      }
    } catch (error) {
      throw call.failure(error);
    } finally {
      call.end();
    }
  }

  // Apart from `receive`, so that an error of the caller's own code is never taken for a failed download.
  async function* stream(target: ArtifactTarget, options?: ReadOptions): AsyncGenerator<Uint8Array, void> {
    for await (const { chunk, bytes, totalBytes } of receive(downloadId(target), options)) {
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
