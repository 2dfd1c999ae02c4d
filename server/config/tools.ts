import { z } from "zod";
import { duration, size } from "./units.js";

const ticketOverrideSchema = z.strictObject({ threshold: size.optional() });

/** What can be set for a whole server, and again for one of its tools. */
const overridableShape = { tickets: ticketOverrideSchema.optional() };

/** Keys that MCP hosts keep for themselves. They are let through so that an entry can be pasted as it is. */
const hostShape = {
  description: z.string().optional(),
  autoApprove: z.unknown().optional(),
  alwaysAllow: z.unknown().optional(),
};

const upstreamSchema = z.strictObject({
  type: z.literal("stdio").optional(),
  command: z.string().min(1),
  args: z.array(z.string()).default([]),
  env: z.record(z.string(), z.string()).default({}),
  cwd: z.string().optional(),
  disabled: z.boolean().default(false),
  timeouts: z
    .strictObject({
      // Long enough for `npx` or `uvx` to download a server on first use.
      connect: duration.prefault("60s"),
      call: duration.prefault("5m"),
      // Hosts give Coatcheck itself about two seconds to exit.
      shutdown: duration.prefault("1s"),
    })
    .prefault({}),
  ...overridableShape,
  /** Keyed by the tool's name at the upstream, without the server's prefix. */
  toolOverrides: z.record(z.string(), z.strictObject(overridableShape)).default({}),
  ...hostShape,
});

/** The top-level keys that configure tools. */
export const toolsShape = {
  mcpServers: z.record(z.string().min(1), upstreamSchema).default({}),
  tickets: z.strictObject({ threshold: size.prefault("16KiB") }).prefault({}),
};

export type UpstreamConfig = z.output<typeof upstreamSchema>;
