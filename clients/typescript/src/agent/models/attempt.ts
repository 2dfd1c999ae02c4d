import { unfinishedReply } from "./classify.js";
import type { Model, ModelEvent, ModelRequest } from "./model.js";
import { ModelError } from "./model-error.js";

/** One request, which ends when it is cancelled or silent for `timeoutMs`, even if the model ignores its signal. */
export async function* attempt(
  model: Model,
  request: ModelRequest,
  timeoutMs: number,
): AsyncGenerator<ModelEvent> {
  const stopping = new AbortController();
  const signal = AbortSignal.any([request.signal, stopping.signal]);
  const events = model.stream({ ...request, signal })[Symbol.asyncIterator]();
  const timeOut = (): void =>
    stopping.abort(new ModelError("timeout", `The model ${model.name} was silent for ${timeoutMs} ms.`));

  function next(): Promise<IteratorResult<ModelEvent>> {
    signal.throwIfAborted();
    const timer = timeoutMs > 0 ? setTimeout(timeOut, timeoutMs) : undefined;
    let onAbort: () => void;
    return new Promise<IteratorResult<ModelEvent>>((resolve, reject) => {
      onAbort = () => reject(signal.reason);
      signal.addEventListener("abort", onAbort);
      events.next().then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      signal.removeEventListener("abort", onAbort);
    });
  }

  try {
    for (;;) {
      const { done, value } = await next();
      if (done) throw unfinishedReply(model.name);
      yield value;
      if (value.kind === "reply") return;
    }
  } finally {
    stopping.abort();
    // Not awaited: a model that hangs would never get to it.
    events.return?.().catch(() => {});
  }
}
