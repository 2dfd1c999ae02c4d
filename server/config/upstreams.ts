import { z } from "zod";
import { sourceShape } from "./tool-settings.js";
import { duration } from "./units.js";

/** Keys that MCP hosts keep for themselves. They are let through so that an entry can be pasted as it is. */
const hostShape = {
  description: z.string().optional(),
  autoApprove: z.unknown().optional(),
  alwaysAllow: z.unknown().optional(),
};

export const upstreamSchema = z.strictObject({
  type: z.literal("stdio").optional(),
  command: z.string().min(1),
  args: z.array(z.string()).default([]),
  env: z.record(z.string(), z.string()).default({}),
  cwd: z.string().optional(),
  timeouts: z
    .strictObject({
      // Long enough for `npx` or `uvx` to download a server on first use.
      connect: duration.prefault("60s"),
      call: duration.prefault("5m"),
      // Hosts give Coatcheck itself about two seconds to exit.
      shutdown: duration.prefault("1s"),
    })
    .prefault({}),
  ...sourceShape,
  ...hostShape,
});

export type UpstreamConfig = z.output<typeof upstreamSchema>;
