import envPaths from "env-paths";
import { z } from "zod";
import { limitsSchema } from "./limits.js";
import { retentionSchema, storageSchema } from "./storage.js";
import { toolsShape } from "./tools.js";
import { duration } from "./units.js";

export const configSchema = z.strictObject({
  $schema: z.string().optional(),
  listen: z.string().default("127.0.0.1:9590"),
  dataDir: z
    .string()
    .min(1)
    .default(() => envPaths("coatcheck", { suffix: "" }).data),
  logLevel: z.enum(["trace", "debug", "info", "warn", "error", "fatal", "silent"]).default("info"),
  allowedHosts: z.array(z.string()).default([]),
  allowedOrigins: z.array(z.string()).default([]),
  drainTimeout: duration.prefault("20s"),
  storage: storageSchema.prefault({}),
  retention: retentionSchema.prefault({}),
  limits: limitsSchema.prefault({}),
  ...toolsShape,
});

/** The configuration as people write it. */
export type ConfigInput = z.input<typeof configSchema>;
/** The configuration with its defaults, sizes in bytes and durations in milliseconds. */
export type Config = z.output<typeof configSchema>;
