import { detailOf, toModelError } from "./classify.js";
import type { ModelEvent } from "./model.js";
import { ModelError } from "./model-error.js";

/**
 * A key, or a function that is asked for one before every request. When the provider refuses a key, the
 * function is asked once more, with `refused: true`.
 */
export type KeySource = string | ((need: { refused: boolean }) => string | Promise<string>);

async function readKey(source: KeySource, refused: boolean, model: string): Promise<string> {
  let key: unknown;
  try {
    key = typeof source === "function" ? await source({ refused }) : source;
  } catch (error) {
    throw new ModelError("key", `The key function of ${model} failed: ${detailOf(error)}.`, { model });
  }
  // `fetch` would refuse anything else, with the header's value in its message.
  if (typeof key === "string" && /^[\x21-\x7e]+$/.test(key.trim())) return key.trim();
  throw new ModelError("key", `The key for ${model} is empty, or cannot be sent in a header.`, {
    model,
    fix: "Give a key of visible ASCII characters.",
  });
}

/** Makes a request with the current key, and once more if that is refused and there is a newer one. */
export async function* withKey(
  source: KeySource | undefined,
  model: string,
  request: (key: string | undefined) => AsyncIterable<ModelEvent>,
): AsyncGenerator<ModelEvent> {
  let key = source === undefined ? undefined : await readKey(source, false, model);
  for (let renewed = false; ; renewed = true) {
    try {
      return yield* request(key);
    } catch (failure) {
      const error = toModelError(failure, model, { key });
      if (error.kind !== "key" || renewed || typeof source !== "function") throw error;
      const newer = await readKey(source, true, model);
      if (newer === key) throw error;
      key = newer;
      yield { kind: "retry", error, next: model, waitMs: 0 };
    }
  }
}
