import { readdirSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { Ajv } from "ajv";
import jsonc from "jsonc-parser";
import { expect, it } from "vitest";
import { DESCRIPTIONS } from "./descriptions.js";
import { descriptionKeyOf, visitKeys } from "./json-schema.js";
import { TOP_LEVEL_KEYS } from "./schema.js";

const root = new URL("../../", import.meta.url);
const shipped = readFileSync(new URL("dist/config.schema.json", root), "utf8");
const validate = new Ajv({ strict: false, validateFormats: false }).compile(JSON.parse(shipped));

it("describes every key, and no key that is gone", () => {
  const bare = [];
  const used = new Set();
  visitKeys(JSON.parse(shipped), (key, path) => {
    if (!key.description) bare.push(path.join("."));
    used.add(descriptionKeyOf(path));
  });
  expect(bare, "add these to descriptions.ts").toEqual([]);
  expect(Object.keys(DESCRIPTIONS).filter((key) => !used.has(key))).toEqual([]);
});

it("holds no folder of the machine that built it", () => {
  expect(JSON.parse(shipped).properties.dataDir).not.toHaveProperty("default");
  expect(shipped).not.toContain(`"${homedir()}/`);
});

it("accepts every configuration in the manual", () => {
  const examples = readdirSync(new URL("docs", root))
    .filter((name) => name.endsWith(".md"))
    .flatMap((name) => [
      ...readFileSync(new URL(`docs/${name}`, root), "utf8").matchAll(/```jsonc?\n(.*?)```/gs),
    ])
    .map(([, text]) => jsonc.parse(text))
    .filter((value) => Object.keys(value ?? {}).some((key) => TOP_LEVEL_KEYS.includes(key)));
  expect(examples.length).toBeGreaterThan(5);
  for (const example of examples)
    expect([example, validate(example) || validate.errors]).toEqual([example, true]);
});

it.each([
  [{ servers: { a: { type: "stdio", command: "a", envFile: ".env" } }, inputs: [] }, true],
  [{ servers: { a: { comand: "a" } } }, false],
  [{ mcpServers: { a: { command: "a", args: "b" } } }, false],
  [{ data_dir: "x" }, false],
  [{ storage: { blobs: { provider: "s3" } } }, false],
])("judges %j to be valid: %s", (config, isValid) => {
  expect(validate(config)).toBe(isValid);
});
