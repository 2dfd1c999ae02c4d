import { z } from "zod";
import { DESCRIPTIONS } from "./descriptions.js";
import { HOST_SETTINGS } from "./host-file.js";
import { configSchema } from "./schema.js";

type Schema = z.core.JSONSchema.JSONSchema;

/** Calls `visit` for each key, with the names that lead to it. Users' own names and positions are left out. */
export function visitKeys(
  schema: unknown,
  visit: (key: Schema, path: string[]) => void,
  path: string[] = [],
): void {
  if (typeof schema !== "object" || schema === null) return;
  const { properties = {}, additionalProperties, items, anyOf = [], oneOf = [] } = schema as Schema;
  for (const [name, key] of Object.entries(properties)) {
    visit(key as Schema, [...path, name]);
    visitKeys(key, visit, [...path, name]);
  }
  for (const part of [additionalProperties, items, ...anyOf, ...oneOf]) visitKeys(part, visit, path);
}

/** The entry of `DESCRIPTIONS` that ends as this path does. The longest wins. */
export function descriptionKeyOf(path: string[]): string | undefined {
  return path.map((_, start) => path.slice(start).join(".")).find((end) => Object.hasOwn(DESCRIPTIONS, end));
}

/** For editors. It checks keys and types; the rules between keys, and units, are checked at the start. */
export function configJsonSchema(): Schema {
  const generated = z.toJSONSchema(configSchema, { io: "input", target: "draft-7" });
  const schema: Schema = JSON.parse(JSON.stringify(generated));
  visitKeys(schema, (key, path) => {
    const name = path.join(".");
    key.description = DESCRIPTIONS[descriptionKeyOf(path) ?? ""];
    // This default is a folder of the machine that ran the build.
    if (name === "dataDir") delete key.default;
    if (/^mcpServers\.(type|transport)$/.test(name)) key.examples = ["stdio", "http", "sse"];
  });
  const hosts = HOST_SETTINGS.map((name) => [name, { description: DESCRIPTIONS["mcpServers.dev"] }]);
  return {
    title: "Coatcheck configuration",
    allowComments: true,
    allowTrailingCommas: true,
    ...schema,
    properties: {
      ...schema.properties,
      servers: {
        description: "VS Code's name for mcpServers.",
        allOf: [{ $ref: "#/properties/mcpServers" }],
      },
      ...Object.fromEntries(hosts),
    },
  };
}
