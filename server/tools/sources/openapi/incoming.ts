import type { IncomingMessage } from "node:http";
import { pipeline } from "node:stream";
import { createBrotliDecompress, createUnzip } from "node:zlib";

export type Chunks = AsyncIterable<Uint8Array>;

const REDIRECTS = [301, 302, 303, 307, 308];

/** A response's body without its content encoding. */
export async function* decoded(answer: IncomingMessage): Chunks {
  const encoding = answer.headers["content-encoding"]?.trim().toLowerCase() ?? "";
  if (!/^(br|(x-)?gzip|deflate)$/.test(encoding)) return yield* answer;
  // An answer with no body may still name an encoding, which a decoder would take as cut short.
  const { head, all } = await peek(answer, 0);
  if (head.length > 0)
    yield* pipeline(all, encoding === "br" ? createBrotliDecompress() : createUnzip(), () => {});
}

export async function* atMost(chunks: Chunks, limit: number, tooLarge: () => Error): Chunks {
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > limit) throw tooLarge();
    yield chunk;
  }
}

/** Reads until more than `bytes` have come, or the end. `all` starts again from the first byte. */
export async function peek(chunks: Chunks, bytes: number): Promise<{ head: Buffer; all: Chunks }> {
  const rest = chunks[Symbol.asyncIterator]();
  const parts: Uint8Array[] = [];
  for (let size = 0; size <= bytes; ) {
    const next = await rest.next();
    if (next.done) break;
    parts.push(next.value);
    size += next.value.length;
  }
  const head = Buffer.concat(parts);
  async function* all(): Chunks {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return { head, all: all() };
}

/** Where a response redirects to, without any user name or password. */
export function redirectOf(
  { statusCode = 0, headers: { location } }: IncomingMessage,
  from: URL,
): URL | undefined {
  if (!REDIRECTS.includes(statusCode) || !location || !URL.canParse(location, from.href)) return undefined;
  return Object.assign(new URL(location, from), { username: "", password: "" });
}
