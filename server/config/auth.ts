import { z } from "zod";

/** HS256 needs 256 bits, and a secret that people write holds at most eight in a character. */
export const MIN_SECRET_LENGTH = 32;

const secret = z
  .string()
  .min(MIN_SECRET_LENGTH, `expected a secret of at least ${MIN_SECRET_LENGTH} characters`);

/** A list, or one text with commas, as a variable has it. */
function listOf<T extends z.ZodType<string, string>>(item: T) {
  return z
    .union([z.string(), z.array(z.string())], "expected a text or a list of texts")
    .transform((value) => (typeof value === "string" ? value.split(",").map((part) => part.trim()) : value))
    .pipe(z.array(item).min(1));
}

export const authSchema = z.strictObject({
  /** Token mode. */
  required: z.union([z.boolean(), z.stringbool()], "expected true or false").default(false),
  /** Signing secrets, in place of the key folder. The first signs, and all verify. */
  keys: listOf(secret).optional(),
  /** Defaults to `keys` in the data folder. */
  keyDir: z.string().min(1).optional(),
});

export type AuthConfig = z.output<typeof authSchema>;
