import { randomUUID } from "node:crypto";

const TRACEPARENT = /^[\da-f]{2}-((?!0{32})[\da-f]{32})-[\da-f]{16}-[\da-f]{2}/;

/** The trace ID in a W3C `traceparent`, or a new one. */
export function traceIdOf(traceparent: string | undefined): string {
  return TRACEPARENT.exec(traceparent ?? "")?.[1] ?? randomUUID().replaceAll("-", "");
}
