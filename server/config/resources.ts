import { z } from "zod";
import { duration } from "./units.js";

export const resourcesSchema = z.strictObject({
  /** Offers `list_resources` and `read_resource`, for hosts that cannot read resources themselves. */
  tools: z.boolean().default(false),
  /** How many of the caller's newest artifacts are listed. Hosts fetch the whole list after every change. */
  listedArtifacts: z.int().min(0).max(1000).default(100),
  /** Bounds the harm of an upstream that takes subscriptions and then reports nothing. */
  cacheTtl: duration.prefault("1h"),
});
