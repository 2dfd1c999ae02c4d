import { createTransport } from "@connectrpc/connect/protocol-connect";
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { iterate } from "./bytes.js";
import { invalidOption } from "./errors.js";
import type { HttpRequest, Platform } from "./platform.js";

/** The most that a Connect message's length field can say. */
const MAX_MESSAGE_BYTES = 2 ** 32 - 1;

/** A browser says nothing of why a request failed, so this stands for every network error. */
function networkFailure(cause: unknown, code: string): unknown {
  return cause instanceof TypeError ? Object.assign(new Error(cause.message, { cause }), { code }) : cause;
}

/** A browser cannot stream a request over HTTP/1.1. It can keep a Blob on disk, so the body becomes one. */
async function toBlob(body: NonNullable<HttpRequest["body"]>): Promise<Blob> {
  const pieces: Blob[] = [];
  for await (const chunk of body) pieces.push(new Blob([chunk as Uint8Array<ArrayBuffer>]));
  return new Blob(pieces);
}

async function* chunksOf({ body }: Response): AsyncGenerator<Uint8Array> {
  try {
    if (body) yield* iterate<Uint8Array>(body);
  } catch (error) {
    throw networkFailure(error, "ECONNRESET");
  }
}

async function exchange({
  url,
  body,
  ...request
}: Omit<HttpRequest, "headers"> & { headers: Headers }): Promise<Response> {
  const init = {
    ...request,
    body: body && (await toBlob(body)),
    cache: "no-store",
    credentials: "omit",
  } as const;
  return fetch(url, init).catch((error: unknown) => {
    throw networkFailure(error, "EFETCH");
  });
}

/** `fetch`, and a SHA-256 in JavaScript: WebCrypto cannot hash a stream. */
export const browserPlatform: Platform = {
  env: {},
  // Unlike connect-web's transport, this one sends client streams, which the Connect protocol allows in one piece.
  createTransport: (baseUrl, interceptors) =>
    createTransport({
      baseUrl,
      interceptors,
      useBinaryFormat: true,
      acceptCompression: [],
      sendCompression: null,
      compressMinBytes: 0,
      readMaxBytes: MAX_MESSAGE_BYTES,
      writeMaxBytes: MAX_MESSAGE_BYTES,
      async httpClient({ header: headers, ...request }) {
        headers.delete("user-agent");
        const response = await exchange({ ...request, headers });
        const header = new Headers(response.headers);
        // The browser has already undone what a proxy compressed.
        header.delete("content-encoding");
        return { status: response.status, header, body: chunksOf(response), trailer: new Headers() };
      },
    }),
  async send(request) {
    const response = await exchange({ ...request, headers: new Headers(request.headers) });
    return {
      status: response.status,
      header: (name) => response.headers.get(name) ?? undefined,
      body: chunksOf(response),
    };
  },
  createSha256() {
    const hash = sha256.create();
    return { update: (chunk) => void hash.update(chunk), hex: () => bytesToHex(hash.digest()) };
  },
  trusting() {
    throw invalidOption(
      "A browser cannot read caFile.",
      "Add the authority to the browser's or the system's store.",
    );
  },
};
