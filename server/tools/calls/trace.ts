import { randomUUID } from "node:crypto";

const TRACEPARENT = /^[\da-f]{2}-((?!0{32})[\da-f]{32})-[\da-f]{16}-[\da-f]{2}/;

/** The trace ID in a W3C `traceparent`, or a new one. */
export function traceIdOf(traceparent: string | undefined): string {
  return TRACEPARENT.exec(traceparent ?? "")?.[1] ?? randomUUID().replaceAll("-", "");
}

/** A `traceparent` for calls that belong together: the caller's, or one that starts a trace. */
export function traceparentOf(given: string | undefined, traceId = traceIdOf(given)): string {
  return given && TRACEPARENT.test(given) ? given : `00-${traceId}-${traceId.slice(16)}-01`;
}
