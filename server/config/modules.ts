import { z } from "zod";
import { sourceShape } from "./tool-settings.js";
import { size, wait } from "./units.js";
import { texts } from "./upstreams.js";

const workersSchema = z.strictObject({
  count: z.int().min(1).max(256).default(4),
  memoryBytes: size.refine((bytes) => bytes >= 128 * 2 ** 20, "expected at least 128MiB").prefault("512MiB"),
  nodeArgs: z.array(z.string()).default([]),
});

export const moduleSchema = z
  .strictObject({
    path: z.string().min(1),
    isolation: z.enum(["process", "none"]).default("process"),
    workers: workersSchema.optional(),
    env: texts.optional(),
    cwd: z.string().optional(),
    timeouts: z
      .strictObject({ load: wait.prefault("30s"), call: wait.prefault("5m"), idle: wait.prefault("5m") })
      .prefault({}),
    ...sourceShape,
  })
  .transform((entry, context) => {
    for (const key of ["workers", "env", "cwd"] as const) {
      if (entry.isolation === "none" && entry[key] !== undefined)
        context.addIssue({ code: "custom", path: [key], message: 'it needs "isolation": "process"' });
    }
    return { ...entry, workers: entry.workers ?? workersSchema.parse({}), env: entry.env ?? {} };
  });

export type ModuleConfig = z.output<typeof moduleSchema>;
