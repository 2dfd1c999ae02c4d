import type { Interceptor, Transport } from "@connectrpc/connect";

export interface HttpRequest {
  method: string;
  url: string;
  headers: Record<string, string>;
  body?: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  signal?: AbortSignal;
}

export interface HttpResponse {
  status: number;
  header(name: string): string | undefined;
  /** Throws when the connection breaks. Leaving the loop early releases the connection. */
  body: AsyncIterable<Uint8Array>;
}

export interface Sha256 {
  update(chunk: Uint8Array): void;
  hex(): string;
}

/** All that the client needs from its runtime. Only an implementation of this may import `node:` modules. */
export interface Platform {
  env: Record<string, string | undefined>;
  createTransport(baseUrl: string, interceptors: Interceptor[]): Transport;
  /** Sends the body no faster than the server takes it, and stops when the server answers. */
  send(request: HttpRequest): Promise<HttpResponse>;
  createSha256(): Sha256;
  /** The same platform, which also trusts the certificate authorities in a PEM file. */
  trusting(caFile: string): Platform;
}
