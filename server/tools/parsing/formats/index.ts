import type { CallFormat } from "../format.js";
import { hermes } from "./hermes.js";
import { json } from "./json.js";

/** Where two begin at the same place, the earlier one is asked first. */
export const FORMATS: readonly CallFormat[] = [hermes, json];
