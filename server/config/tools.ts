import { z } from "zod";
import { size } from "./units.js";

const upstreamSchema = z.strictObject({
  command: z.string().min(1),
  args: z.array(z.string()).default([]),
  env: z.record(z.string(), z.string()).default({}),
  cwd: z.string().optional(),
});

/** The top-level keys that configure tools. */
export const toolsShape = {
  mcpServers: z.record(z.string(), upstreamSchema).default({}),
  tickets: z.strictObject({ threshold: size.prefault("16KiB") }).prefault({}),
};
