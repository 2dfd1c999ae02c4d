/** The content of an upload stream whose first message has been read. Any later one must be a chunk. */
export async function* chunksOf(
  requests: AsyncIterator<{ part: { case?: string; value?: unknown } }>,
  signal: AbortSignal,
  misplaced: () => Error,
): AsyncIterable<Uint8Array> {
  for await (const { part } of { [Symbol.asyncIterator]: () => requests }) {
    signal.throwIfAborted();
    if (part.case === "chunk") yield part.value as Uint8Array;
    else if (part.case) throw misplaced();
  }
  signal.throwIfAborted();
}
