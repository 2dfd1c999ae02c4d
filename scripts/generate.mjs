// Rewrites the generated code of every language, or of those named: `npm run generate -- ts go`.
import { readdirSync } from "node:fs";

const all = readdirSync(new URL("generate", import.meta.url))
  .filter((file) => file.endsWith(".mjs"))
  .map((file) => file.replace(".mjs", ""));
const named = process.argv.slice(2);
const unknown = named.find((language) => !all.includes(language));
if (unknown) {
  console.error(`There is no generator for ${unknown}. Use ${all.join(", ")}.`);
  process.exit(2);
}
for (const language of named.length > 0 ? named : all) await import(`./generate/${language}.mjs`);
