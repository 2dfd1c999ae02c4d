import { collect, split } from "./bytes.js";
import type { Connection } from "./connection.js";
import { abortError, CoatcheckError } from "./errors.js";
import { sendHttp } from "./http.js";
import type { HttpRequest } from "./platform.js";
import { withRetries } from "./retry.js";
import type { Upload } from "./upload-fields.js";

/**
 * Regroups chunks into pieces of one size. The last may be shorter, and empty content is one empty piece.
 * Pieces that are put in `spare` are filled again, which keeps memory flat without waiting for the collector.
 */
export async function* cut(
  chunks: AsyncIterable<Uint8Array>,
  size: number,
  spare: Uint8Array[],
): AsyncGenerator<Uint8Array> {
  let piece: Uint8Array | undefined;
  let filled = 0;
  let isEmpty = true;
  for await (let chunk of chunks) {
    while (chunk.length > 0) {
      piece ??= spare.pop() ?? new Uint8Array(size);
      const taken = chunk.subarray(0, size - filled);
      piece.set(taken, filled);
      filled += taken.length;
      chunk = chunk.subarray(taken.length);
      isEmpty = false;
      if (filled < size) break;
      yield piece;
      piece = undefined;
      filled = 0;
    }
  }
  if (piece || isEmpty) yield piece?.subarray(0, filled) ?? new Uint8Array(0);
}

/** Stops waiting when the signal fires, as a stream that has stalled would never answer. */
export function unlessAborted<T>(pending: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal));
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    pending.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** False when the blob store refuses the part. It gets none of this client's headers, and its URL is in no error. */
async function sendDirect({ platform }: Connection, request: HttpRequest): Promise<boolean> {
  const failure = (what: string, cause?: unknown): CoatcheckError =>
    new CoatcheckError(
      "unavailable",
      "BLOB_STORE_REFUSED",
      `The blob store at ${new URL(request.url).origin} did not take a part (${what}).`,
      { fix: "Check that this machine can reach it, or set viaServer.", cause },
    );
  const response = await platform.send(request).catch((cause: Error) => {
    throw request.signal?.aborted ? cause : failure("no answer", cause);
  });
  await collect(response.body);
  const { status } = response;
  if (status >= 500 || status === 429) throw failure(`HTTP ${status}`);
  return status < 300;
}

export interface PartSending {
  signal: AbortSignal;
  viaServer?: boolean;
  /** Hears how much of the part has been sent. It starts again with each attempt. */
  onSent?(bytes: number): void;
}

/** Sends one part, and again while the server or the blob store is unavailable. */
export function sendPart(
  connection: Connection,
  { id, direct }: Pick<Upload, "id"> & Partial<Pick<Upload, "direct">>,
  number: number,
  bytes: Uint8Array,
  { signal, viaServer, onSent }: PartSending,
): Promise<void> {
  function* counted(): Generator<Uint8Array> {
    let sent = 0;
    for (const chunk of split(bytes)) {
      yield chunk;
      sent += chunk.length;
      onSent?.(sent);
    }
  }
  return withRetries(connection.settings, signal, async () => {
    const headers = { "content-length": String(bytes.length) };
    const request = { method: "PUT", headers, signal };
    if (direct && !viaServer) {
      const { urls } = await connection.rpc.transfers.createPartUrls(
        { uploadId: id, numbers: [number] },
        { signal },
      );
      // After a refusal, the server either takes the part or says what is wrong with it.
      if (
        urls[0]?.direct &&
        (await sendDirect(connection, { ...request, body: counted(), url: urls[0].url }))
      )
        return;
    }
    const path = `/v1/uploads/${encodeURIComponent(id)}/parts/${number}`;
    await collect((await sendHttp(connection, path, { ...request, body: counted() })).body);
  });
}
