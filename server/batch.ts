import { mapConcurrently } from "./concurrency.js";
import type { Limits } from "./config/limits.js";
import { type CoatcheckError, limitExceeded, toCoatcheckError } from "./errors.js";

/** Enough at once that their commits share a sync. */
const ITEMS_AT_ONCE = 128;

export type Outcome<T> = { value: T; error?: undefined } | { value?: undefined; error: CoatcheckError };

export function checkBatchSize(actual: number, limits: Limits): void {
  if (actual <= limits.batchItems) return;
  const setting = "limits.batchItems";
  throw limitExceeded({
    what: "The batch",
    actual,
    limit: limits.batchItems,
    unit: "items",
    setting,
    fix: "Split it",
  });
}

/** Gives an outcome for each item, in order. One item's failure does not affect the others. */
export async function runBatch<T, R>(
  items: T[],
  limits: Limits,
  work: (item: T) => Promise<R>,
): Promise<Outcome<R>[]> {
  checkBatchSize(items.length, limits);
  return mapConcurrently(items, ITEMS_AT_ONCE, async (item): Promise<Outcome<R>> => {
    try {
      return { value: await work(item) };
    } catch (error) {
      return { error: toCoatcheckError(error) };
    }
  });
}
