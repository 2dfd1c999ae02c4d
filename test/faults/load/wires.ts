// Requests as they go over the wire, so that a test decides how fast each byte is sent and read.
import http from "node:http";
import http2 from "node:http2";
import type { Readable, Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import { create, type DescMethod, fromBinary, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import type { HttpVersion } from "../../fixtures/raw-http.js";

export const MiB = 2 ** 20;

export interface Wire {
  version: HttpVersion;
  method?: string;
  path: string;
  headers?: Record<string, string | number>;
  body?: Buffer;
}

export interface Answer {
  /** "ok", or an error's code. */
  code: string;
  message: string;
  status: number;
  headers: http.IncomingHttpHeaders;
  body: Buffer;
}

export const COMPRESS = {
  identity: (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length),
  gzip: (bytes: Uint8Array) => gzipSync(bytes, { level: 1 }),
  br: (bytes: Uint8Array) => brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } }),
};
export type Encoding = keyof typeof COMPRESS;

export const RPC_PROTOCOLS = ["grpc", "connect"] as const;
export type RpcProtocol = (typeof RPC_PROTOCOLS)[number];

export function envelope(message: Buffer, isCompressed = false): Buffer {
  const prefix = Buffer.from([Number(isCompressed), 0, 0, 0, 0]);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

/** A call with one request message: gRPC on HTTP/2, or unary Connect on HTTP/1.1. */
export function rpc<Method extends DescMethod>(
  protocol: RpcProtocol,
  method: Method,
  input: MessageInitShape<Method["input"]>,
  encoding: Encoding = "identity",
): Wire {
  const message = COMPRESS[encoding](toBinary(method.input, create(method.input, input as never)));
  const path = `/${method.parent.typeName}/${method.name}`;
  if (protocol === "connect") {
    const headers = { "content-type": "application/proto", "content-encoding": encoding };
    return { version: "1.1", path, headers: { ...headers, "content-length": message.length }, body: message };
  }
  const headers = { "content-type": "application/grpc", te: "trailers", "grpc-encoding": encoding };
  return { version: "2", path, headers, body: envelope(message, encoding !== "identity") };
}

export function decoded<Method extends DescMethod>(method: Method, { headers, body }: Answer) {
  const message = headers["content-type"]?.startsWith("application/grpc") ? body.subarray(5) : body;
  return fromBinary<Method["output"]>(method.output, message);
}

/** An MCP request that stands alone, with no protocol session. */
export function mcp(method: string, params: object): Wire {
  const body = Buffer.from(JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }));
  const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" };
  return { version: "1.1", path: "/mcp", headers: { ...headers, "content-length": body.length }, body };
}

export const upload = (version: HttpVersion, body: Buffer): Wire => ({
  version,
  path: "/v1/artifacts",
  headers: { "content-length": body.length },
  body,
});
export const download = (version: HttpVersion, id: string): Wire => ({
  version,
  path: `/v1/artifacts/${id}/content`,
});

function judge(status: number, headers: http.IncomingHttpHeaders, body: Buffer): Answer {
  const answer = { status, headers, body, message: "" };
  const grpc = headers["grpc-status"];
  if (grpc === undefined ? status < 300 : grpc === "0") return { ...answer, code: "ok" };
  if (grpc !== undefined) {
    const code = { 3: "invalid_argument", 8: "resource_exhausted", 14: "unavailable" }[String(grpc)];
    return {
      ...answer,
      code: code ?? `grpc ${grpc}`,
      message: decodeURIComponent(String(headers["grpc-message"])),
    };
  }
  const json = JSON.parse(body.toString());
  return { ...answer, code: json.code ?? `http ${status}`, message: json.message ?? json.error.message };
}

/** Starts a request on a connection of its own. Nothing is sent of its body, nor read of its answer. */
export function start(url: string, { version, path, body, method = body ? "POST" : "GET", headers }: Wire) {
  let trailers = {};
  let sink!: Writable;
  let leave!: () => void;
  const head = new Promise<{ status: number; headers: http.IncomingHttpHeaders; body: Readable }>(
    (resolve, reject) => {
      if (version === "1.1") {
        const request = http.request(url + path, {
          method,
          headers,
          agent: new http.Agent({ keepAlive: true }),
        });
        request.on("error", reject).on("response", (response) => {
          resolve({
            status: response.statusCode ?? 0,
            headers: response.headers,
            body: response.on("error", reject),
          });
        });
        request.flushHeaders();
        [sink, leave] = [request, () => request.socket?.destroy() ?? request.destroy()];
        return;
      }
      const session = http2.connect(url).on("error", reject);
      const stream = session.request({ ":method": method, ":path": path, ...headers });
      stream.on("response", (given) =>
        resolve({ status: Number(given[":status"]), headers: given, body: stream }),
      );
      stream.on("trailers", (given) => {
        trailers = given;
      });
      stream.on("error", reject).on("close", () => reject(new Error("The stream was closed.")));
      [sink, leave] = [stream, () => session.destroy()];
    },
  );
  head.catch(() => {});
  return {
    sink,
    head,
    /** Drops the connection. */
    leave,
    /** Reads the whole answer, and leaves. */
    async answer(read: (body: Readable) => Promise<Buffer> = buffer): Promise<Answer> {
      try {
        const { status, headers, body } = await head;
        const bytes = await read(body);
        return judge(status, { ...headers, ...trailers }, bytes);
      } finally {
        leave();
      }
    },
  };
}

export type Started = ReturnType<typeof start>;

/** Sends a body in pieces, as real clients do, and stops when told to. It never copies the body. */
export async function pour(
  sink: Writable,
  body: Buffer | undefined,
  { piece = MiB, pause = async () => {} } = {},
) {
  for (let at = 0; body && at < body.length && !sink.destroyed; at += piece) {
    await new Promise((written) => sink.write(body.subarray(at, at + piece), written));
    await pause();
  }
}

export function send(url: string, wire: Wire): Promise<Answer> {
  const call = start(url, wire);
  void pour(call.sink, wire.body).then(() => call.sink.end());
  return call.answer();
}
