import { z } from "zod";
import { resourcesSchema } from "./resources.js";
import { size } from "./units.js";
import { upstreamSchema } from "./upstreams.js";

/** The top-level keys that configure tools. */
export const toolsShape = {
  mcpServers: z.record(z.string().min(1), upstreamSchema).default({}),
  resources: resourcesSchema.prefault({}),
  tickets: z.strictObject({ threshold: size.prefault("16KiB") }).prefault({}),
};
