import { z } from "zod";
import { policiesSchema } from "./policies.js";
import { size } from "./units.js";

const ticketOverrideSchema = z.strictObject({ threshold: size.optional() });

/** What can be set for a whole source of tools, and again for one of its tools. */
const overridableShape = {
  policies: policiesSchema.optional(),
  tickets: ticketOverrideSchema.optional(),
};

/** The keys that every kind of source has. */
export const sourceShape = {
  disabled: z.boolean().default(false),
  /** What stands before `__` in its tools' names. Its own name by default; empty for no prefix. */
  namespace: z
    .string()
    .regex(/^[\w-]{0,32}$/, "expected at most 32 letters, digits, _ or -")
    .optional(),
  ...overridableShape,
  /** Keyed by the tool's name at its source, without the prefix. */
  toolOverrides: z.record(z.string(), z.strictObject(overridableShape)).default({}),
};

export type SourceSettings = z.output<z.ZodObject<typeof sourceShape>>;
export type ToolSettings = z.output<z.ZodObject<typeof overridableShape>>;
