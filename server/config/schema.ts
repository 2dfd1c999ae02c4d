import envPaths from "env-paths";
import { z } from "zod";
import { address, baseUrl, hostname, origin } from "./address.js";
import { authSchema, tlsSchema } from "./auth.js";
import { limitsSchema } from "./limits.js";
import { quotasSchema } from "./quotas.js";
import { retentionSchema, storageSchema } from "./storage.js";
import { toolsShape } from "./tools.js";
import { duration } from "./units.js";

const keysSchema = z.strictObject({
  $schema: z.string().optional(),
  listen: address.prefault("127.0.0.1:9590"),
  /** The base of signed URLs. */
  publicUrl: baseUrl.optional(),
  dataDir: z
    .string()
    .min(1)
    .default(() => envPaths("coatcheck", { suffix: "" }).data),
  logLevel: z.enum(["trace", "debug", "info", "warn", "error", "fatal", "silent"]).default("info"),
  allowedHosts: z.array(hostname).default([]),
  allowedOrigins: z.array(origin).default([]),
  watchConfig: z.boolean().default(true),
  drainTimeout: duration.prefault("20s"),
  auth: authSchema.prefault({}),
  tls: tlsSchema.optional(),
  storage: storageSchema.prefault({}),
  retention: retentionSchema.prefault({}),
  limits: limitsSchema.prefault({}),
  quotas: quotasSchema.prefault({}),
  ...toolsShape,
});

export const configSchema = keysSchema.superRefine(({ mcpServers, modules }, context) => {
  for (const name of Object.keys(modules).filter((key) => Object.hasOwn(mcpServers, key)))
    context.addIssue({ code: "custom", path: ["modules", name], message: "mcpServers has that name too" });
});

/** The configuration as people write it. */
export type ConfigInput = z.input<typeof configSchema>;
/** The configuration with its defaults, sizes in bytes and durations in milliseconds. */
export type Config = z.output<typeof configSchema>;
