import { type Owner, ownerKey } from "../access/owner.js";
import { key } from "../storage/keys.js";
import type { Transaction } from "../storage/transaction.js";

export type Measure = "bytes" | "count";

/**
 * The counters that an owner's usage adds to, all in the owner's partition. A user's includes their
 * sessions'. A sandbox's is this partition's share of the whole.
 */
export function usageKeys(
  owner: Owner,
  measure: Measure,
): { session?: string; user?: string; sandbox: string } {
  return {
    session: owner.scope === "session" ? `used/${ownerKey(owner)}/${measure}` : undefined,
    user: owner.scope === "sandbox" ? undefined : key("used", owner.sandbox, owner.user, measure),
    sandbox: key("used", owner.sandbox, measure),
  };
}

export function addUsage(tx: Transaction, owner: Owner, measure: Measure, delta: number): void {
  for (const counter of Object.values(usageKeys(owner, measure))) {
    if (counter) tx.add(counter, delta);
  }
}
