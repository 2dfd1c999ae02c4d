import type { IncomingMessage } from "node:http";
import type { JSONRPCMessage, JSONRPCRequest, JSONRPCResponse } from "@modelcontextprotocol/server";
import { messagesOf, type Remote } from "./remote.js";

export interface Bridge {
  remote: Remote;
  closing: AbortSignal;
  /** Writes to the host. */
  tell(message: JSONRPCMessage): void;
}

/** How one kind of protocol revision crosses the bridge. */
export interface Revision {
  /** Resolves to the answer, having told the host all that came before it. */
  ask(request: JSONRPCRequest, signal: AbortSignal): Promise<JSONRPCResponse>;
}

/** How long a request waits for a server that is starting or restarting. */
export const RESTART_WAIT_MS = 10_000;
export const REOPEN_MS = 500;

/** The revision that a request names. Those before 2026-07-28 name none. */
export function revisionOf({ params }: JSONRPCRequest): string | undefined {
  const revision = params?._meta?.["io.modelcontextprotocol/protocolVersion"];
  return typeof revision === "string" ? revision : undefined;
}

export async function answerIn(response: IncomingMessage, tell: Bridge["tell"]): Promise<JSONRPCResponse> {
  let answer: JSONRPCResponse | undefined;
  // Reading to the end lets the connection be used again.
  for await (const message of messagesOf(response)) {
    if ("method" in message) tell(message);
    else answer = message;
  }
  if (answer) return answer;
  throw new Error("The stream ended without an answer.");
}
