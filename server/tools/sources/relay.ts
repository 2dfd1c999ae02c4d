import type { Client } from "@modelcontextprotocol/client";
import { z } from "zod";
import type { CallContext, JsonObject, McpMessage } from "../call-context.js";

const anyResult = z.looseObject({});

/** Sends a request on a caller's behalf, or with no context on Coatcheck's own. Throws the SDK's errors. */
export type Relay = (request: McpMessage, timeoutMs: number, context?: CallContext) => Promise<JsonObject>;

/** Carries requests to an upstream, and what it says about each one back to its caller. Call it before connecting. */
export function createRelay(client: Client): Relay {
  return ({ method, params }, timeout, context) =>
    client.request(
      { method, params: context?.meta ? { ...params, _meta: context.meta } : params },
      anyResult,
      { timeout, signal: context?.signal, onprogress: context?.onProgress },
    );
}
