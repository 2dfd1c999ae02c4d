import { createHash } from "node:crypto";
import http from "node:http";
import https from "node:https";
import { pipeline } from "node:stream/promises";
import { createConnectTransport } from "@connectrpc/connect-node";
import type { HttpRequest, HttpResponse, Platform } from "./platform.js";

function send({ method, url, headers, body, signal }: HttpRequest): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const request = (url.startsWith("https:") ? https : http).request(url, { method, headers, signal });
    request.on("error", reject);
    request.on("response", (response) => {
      // A refusal can come before the upload's end. What is left of it is not worth sending.
      response.on("close", () => request.writableEnded || request.destroy());
      resolve({
        status: response.statusCode ?? 0,
        header: (name) => response.headers[name]?.toString(),
        body: response,
      });
    });
    if (!body) return void request.end();
    pipeline(body, request).catch((error: unknown) => {
      reject(error);
      request.destroy();
    });
  });
}

/** HTTP/1.1 on Node's shared agent, whose idle connections are reused but never keep a process alive. */
export const nodePlatform: Platform = {
  env: process.env,
  createTransport: (baseUrl, interceptors) =>
    createConnectTransport({ baseUrl, interceptors, httpVersion: "1.1", acceptCompression: [] }),
  send,
  createSha256() {
    const hash = createHash("sha256");
    return { update: (chunk) => void hash.update(chunk), hex: () => hash.digest("hex") };
  },
};
