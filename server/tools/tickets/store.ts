import type { Caller } from "../../access/caller.js";
import type { Artifacts } from "../../artifacts/artifacts.js";
import type { Limits } from "../../config/limits.js";

/** Where content is checked in and redeemed. */
export interface Store {
  artifacts: Artifacts;
  limits: Limits;
}

/** The store as one caller sees it. */
export interface CallerStore extends Store {
  caller: Caller;
}
