import { randomUUID } from "node:crypto";
import { LosslessNumber } from "lossless-json";

// The SDK's HTTP transports call JSON.stringify themselves. So a number that a double cannot hold goes
// into the SDK as a marked string, and is turned back into its digits on the way out.
const MARK = `digits-${randomUUID()}:`;
const MARKED = new RegExp(`"${MARK}([^"]+)"`, "g");

export function markExactNumbers<T>(result: T): T {
  let marked = false;
  const text = JSON.stringify(result, (_key, value: unknown) => {
    if (!(value instanceof LosslessNumber)) return value;
    marked = true;
    return `${MARK}${value.toString()}`;
  });
  return marked ? JSON.parse(text) : result;
}

/** Passes a JSON or event-stream body on line by line, so that no mark is split. */
export async function* restoreExactNumbers(body: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder();
  const restore = (text: string): Buffer => Buffer.from(text.replace(MARKED, "$1"));
  let held = "";
  for await (const chunk of body) {
    held += decoder.decode(chunk, { stream: true });
    const end = held.lastIndexOf("\n") + 1;
    if (end > 0) yield restore(held.slice(0, end));
    held = held.slice(end);
  }
  if (held) yield restore(held);
}
