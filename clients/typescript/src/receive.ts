import { type ArtifactTarget, idOf } from "./artifact.js";
import type { Call, Connection } from "./connection.js";
import { CoatcheckError, invalidOption, unexpectedAnswer } from "./errors.js";
import { toIntegerField } from "./fields.js";
import { checkWholeArtifact, contentPath, type Progress, sendHttp } from "./http.js";
import type { CallOptions } from "./options.js";
import { backOff } from "./retry.js";

export interface ReceiveOptions extends CallOptions {
  /** An earlier version. */
  version?: number;
  /** The first byte wanted. A negative offset counts from the end. */
  offset?: number;
  /** At most this many bytes. Only a whole read is checked against the SHA-256. */
  length?: number;
}

type Piece = Progress & { chunk: Uint8Array };

function damaged(): CoatcheckError {
  return new CoatcheckError("data_loss", "CONTENT_DAMAGED", "The download does not match its SHA-256.", {
    fix: "Discard what arrived and download it again. If that fails too, the stored content is damaged.",
    retryable: true,
  });
}

/** A range goes over RPC, whose offsets mean the same here as in every other client. */
async function* receiveRange(
  { rpc, settings }: Connection,
  id: string,
  options: ReceiveOptions,
  { signal }: Call,
): AsyncGenerator<Piece> {
  const { offset = 0, length = Number.POSITIVE_INFINITY } = options;
  if (length < 0) throw invalidOption("length is negative.", "Give a count of bytes.");
  const request = {
    id,
    version: toIntegerField("version", options.version),
    offset: toIntegerField("offset", offset),
    length: toIntegerField("length", options.length),
  };
  let bytes = 0;
  for (let retried = 0; ; retried++) {
    let totalBytes = 0;
    try {
      for await (const { part } of rpc.artifacts.downloadArtifact(request, { signal })) {
        if (part.case === "artifact") {
          const size = Number(part.value.sizeBytes);
          totalBytes = Math.min(length, offset < 0 ? Math.min(-offset, size) : size - offset);
          // To the server, a length of 0 means all.
          if (length === 0) return;
        } else if (part.case === "chunk") {
          bytes += part.value.length;
          yield { chunk: part.value, bytes, totalBytes };
        }
      }
      return;
    } catch (error) {
      if (bytes > 0) throw error;
      await backOff(settings, error, retried, signal);
    }
  }
}

/** Where whole content is fetched from. Without a version, the current one. */
export interface Origin {
  /** The path and the query. */
  target(version: number | undefined): string;
  sha256(version: number | undefined, call: Call): Promise<string>;
}

function artifactOrigin({ rpc, required }: Connection, id: string): Origin {
  return {
    target: (version) => contentPath(id) + (version ? `?version=${toIntegerField("version", version)}` : ""),
    async sha256(version, call) {
      const request = { id, version: toIntegerField("version", version) };
      return required((await rpc.artifacts.getArtifact(request, call)).artifact).sha256;
    },
  };
}

/** Resumes a broken download where it stopped, at the version with which it began. */
export async function* receiveWhole(
  connection: Connection,
  origin: Origin,
  { version }: ReceiveOptions,
  call: Call,
): AsyncGenerator<Piece> {
  const { settings } = connection;
  const { signal } = call;
  const hash = connection.platform.createSha256();
  let sha256: string | undefined;
  let totalBytes: number | undefined;
  let bytes = 0;
  let last: Uint8Array | undefined;
  for (let retried = 0; last === undefined; retried++) {
    try {
      const headers = bytes > 0 ? { range: `bytes=${bytes}-` } : undefined;
      const response = await sendHttp(connection, origin.target(version), { method: "GET", headers, signal });
      const isResumed = bytes > 0;
      version ||= Number(response.header("coatcheck-version")) || undefined;
      sha256 ??= /[0-9a-f]{64}/.exec(response.header("etag") ?? "")?.[0];
      totalBytes ??= Number(response.header("content-length")) || undefined;
      for await (const chunk of response.body) {
        if (isResumed && response.status !== 206) throw unexpectedAnswer(settings.url, "Range was ignored");
        signal.throwIfAborted();
        hash.update(chunk);
        bytes += chunk.length;
        retried = 0;
        // The end is held back until it is checked, so that damaged content never arrives whole.
        if (bytes === totalBytes) last = chunk;
        else yield { chunk, bytes, totalBytes };
      }
      break;
    } catch (error) {
      await backOff(settings, error, retried, signal);
    }
  }
  // A proxy may have dropped the ETag.
  sha256 ??= await origin.sha256(version, call);
  if (hash.hex() !== sha256) throw damaged();
  if (last) yield { chunk: last, bytes, totalBytes };
}

/** An artifact's bytes as they arrive, under one deadline. */
export async function* receive(
  connection: Connection,
  target: ArtifactTarget,
  options: ReceiveOptions = {},
): AsyncGenerator<Piece> {
  checkWholeArtifact(target);
  const isWhole = !options.offset && options.length === undefined;
  const call = connection.begin(options);
  try {
    const id = idOf(target);
    if (isWhole) yield* receiveWhole(connection, artifactOrigin(connection, id), options, call);
    else yield* receiveRange(connection, id, options, call);
  } catch (error) {
    throw call.failure(error);
  } finally {
    if (!isWhole) call.cancel();
    call.end();
  }
}
