import { encodeText, iterate, split } from "./bytes.js";
import { invalidOption } from "./errors.js";

type Piece = string | ArrayBufferView | ArrayBuffer;

/** Text is stored as UTF-8. Node's streams are async iterables. */
export type Content = Piece | Blob | ReadableStream<Piece> | AsyncIterable<Piece>;

export interface OpenedContent {
  chunks: AsyncIterable<Uint8Array>;
  sizeBytes?: number;
  filename?: string;
  mimeType?: string;
}

function toBytes(piece: unknown): Uint8Array {
  if (typeof piece === "string") return encodeText(piece);
  if (ArrayBuffer.isView(piece)) return new Uint8Array(piece.buffer, piece.byteOffset, piece.byteLength);
  if (piece instanceof ArrayBuffer) return new Uint8Array(piece);
  throw invalidOption(
    "The content is not text, bytes, a Blob, or a stream of text or bytes.",
    "To store a value as JSON, pass stringifyJson(value).",
  );
}

async function* chunksOf(pieces: Iterable<unknown> | AsyncIterable<unknown>): AsyncGenerator<Uint8Array> {
  for await (const piece of pieces) yield* split(toBytes(piece));
}

/** Gives every kind of content one shape, with what it says about itself. */
export function openContent(content: Content): OpenedContent {
  if (content instanceof Blob) {
    const { size, type, name } = content as Blob & { name?: string };
    return { chunks: chunksOf(iterate(content.stream())), sizeBytes: size, filename: name, mimeType: type };
  }
  if (content instanceof ReadableStream) return { chunks: chunksOf(iterate(content)) };
  if (Symbol.asyncIterator in Object(content)) return { chunks: chunksOf(content as AsyncIterable<Piece>) };
  const bytes = toBytes(content);
  return { chunks: chunksOf([bytes]), sizeBytes: bytes.length };
}
