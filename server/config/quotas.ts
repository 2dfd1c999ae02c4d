import { z } from "zod";
import { size } from "./units.js";

/** In an override, null lifts a quota that would otherwise apply. */
const quota = z.strictObject({ bytes: size.nullish(), count: z.int().min(0).nullish() }).optional();

const userQuotas = z.strictObject({
  session: quota,
  user: quota,
  /** With "evict", a write into a session makes room by removing its least recently used artifacts. */
  whenFull: z.enum(["refuse", "evict"]).optional(),
});

const sandboxQuotas = userQuotas.extend({
  sandbox: quota,
  users: z.record(z.string(), userQuotas).optional(),
});

export const quotasSchema = sandboxQuotas.extend({
  sandboxes: z.record(z.string(), sandboxQuotas).optional(),
});

export type QuotaLayer = z.output<typeof sandboxQuotas>;
export type QuotasConfig = z.output<typeof quotasSchema>;
