// Writes the configuration's JSON Schema, from the compiled zod schema.
import { writeFileSync } from "node:fs";
import { configJsonSchema } from "../dist/server/config/json-schema.js";

writeFileSync(new URL("../dist/config.schema.json", import.meta.url), JSON.stringify(configJsonSchema()));
