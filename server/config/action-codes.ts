import { z } from "zod";

export const actionCodeSchema = z.strictObject({
  code: z.string().trim().min(1).max(200),
  /** A public name, such as `crm__open_ticket`. */
  tool: z.string().min(1),
  /** `{{reply}}` and `{{context}}` in its strings are filled in. */
  arguments: z.record(z.string(), z.unknown()).optional(),
  background: z.boolean().default(false),
  /** Tells a model when to write the code. Without one, the system prompt leaves the code out. */
  description: z.string().optional(),
});

export type ActionCode = z.output<typeof actionCodeSchema>;
