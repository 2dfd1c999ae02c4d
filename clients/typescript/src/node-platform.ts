import { createHash, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { pipeline } from "node:stream/promises";
import { createSecureContext, rootCertificates } from "node:tls";
import { createConnectTransport } from "@connectrpc/connect-node";
import { invalidOption } from "./errors.js";
import type { HttpRequest, HttpResponse, Platform } from "./platform.js";

function send(
  { method, url, headers, body, signal }: HttpRequest,
  agent?: https.Agent,
): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const request = (url.startsWith("https:") ? https : http).request(url, {
      method,
      headers,
      signal,
      agent,
    });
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

/** One for each file, so that clients share their connections. */
const agents = new Map<string, https.Agent>();

export function agentTrusting(caFile: string): https.Agent {
  let agent = agents.get(caFile);
  try {
    if (agent) return agent;
    const pem = readFileSync(caFile, "utf8");
    // Node would accept any text here, and then trust nothing.
    new X509Certificate(pem);
    const secureContext = createSecureContext({ ca: [...rootCertificates, pem] });
    agent = new https.Agent({ keepAlive: true, timeout: 5000, secureContext });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw invalidOption(`Cannot read a certificate from ${caFile} (${code}).`, "Name a PEM file in UTF-8.");
  }
  agents.set(caFile, agent);
  return agent;
}

function platformWith(tlsAgent?: https.Agent): Platform {
  const agentFor = (url: string): https.Agent | undefined =>
    url.startsWith("https:") ? tlsAgent : undefined;
  return {
    env: process.env,
    createTransport: (baseUrl, interceptors) =>
      createConnectTransport({
        baseUrl,
        interceptors,
        httpVersion: "1.1",
        acceptCompression: [],
        nodeOptions: { agent: agentFor(baseUrl) },
      }),
    send: (request) => send(request, agentFor(request.url)),
    createSha256() {
      const hash = createHash("sha256");
      return { update: (chunk) => void hash.update(chunk), hex: () => hash.digest("hex") };
    },
    trusting: (caFile) => platformWith(agentTrusting(caFile)),
  };
}

/** HTTP/1.1 on Node's shared agent, whose idle connections are reused but never keep a process alive. */
export const nodePlatform: Platform = platformWith();
