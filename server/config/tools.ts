import { z } from "zod";
import { size } from "./units.js";
import { upstreamSchema } from "./upstreams.js";

/** The top-level keys that configure tools. */
export const toolsShape = {
  mcpServers: z.record(z.string().min(1), upstreamSchema).default({}),
  tickets: z.strictObject({ threshold: size.prefault("16KiB") }).prefault({}),
};
