import type { JsonValue } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import { codeFromHttpStatus, errorFromJson } from "@connectrpc/connect/protocol-connect";
import { collect } from "./bytes.js";
import type { Connection } from "./connection.js";
import type { HttpRequest, HttpResponse } from "./platform.js";

export interface Progress {
  /** How much has been sent or received. */
  bytes: number;
  /** Unknown while a stream is uploaded. */
  totalBytes: number | undefined;
}

export async function readJson(response: HttpResponse): Promise<JsonValue> {
  const text = new TextDecoder().decode(await collect(response.body));
  try {
    return JSON.parse(text);
  } catch {
    const code = response.status < 300 ? Code.Unknown : codeFromHttpStatus(response.status);
    throw new ConnectError(`HTTP ${response.status}, not JSON`, code);
  }
}

/** Calls a plain HTTP route, which moves bytes several times faster than an RPC stream. */
export async function sendHttp(
  { platform, settings }: Connection,
  path: string,
  request: Omit<HttpRequest, "url" | "headers"> & Partial<Pick<HttpRequest, "headers">>,
): Promise<HttpResponse> {
  const headers = { ...settings.headers, ...request.headers };
  const response = await platform.send({ ...request, url: settings.url + path, headers });
  if (response.status < 300) return response;
  const fallback = new ConnectError(`HTTP ${response.status}`, codeFromHttpStatus(response.status));
  throw errorFromJson(await readJson(response), undefined, fallback);
}
