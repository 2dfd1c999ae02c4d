import type { Config } from "../config/schema.js";
import type { Owners } from "../sessions/owners.js";
import type { Database } from "../storage/database.js";
import type { Contents } from "./contents.js";

/** What the operations on stored things share. */
export interface StoreContext {
  db: Database;
  contents: Contents;
  owners: Owners;
  config: Config;
  now: () => number;
}
