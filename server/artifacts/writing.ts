import { partitionOf } from "../access/owner.js";
import { requireOpen } from "../sessions/owners.js";
import type { StoreContext } from "./context.js";

/** The one path of every transaction that may add to what an owner holds. */
export function createWrite({ db }: Omit<StoreContext, "write">): StoreContext["write"] {
  return (owner, body) =>
    db.transact(partitionOf(owner), async (tx) => {
      await requireOpen(tx, owner);
      return body(tx);
    });
}
