import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "jsonc-parser";
import { expect, test } from "vitest";
import { configSchema } from "../server/config/schema.js";
import { PROGRAM } from "./fixtures/server.js";

const read = (path) => readFileSync(path, "utf8");
const prose = (path) => read(path).replace(/^```.*?^```/gms, "");
const manual = readdirSync("docs")
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);
const clients = readdirSync("clients").map((name) => `clients/${name}/README.md`);
const pages = [
  "README.md",
  ...manual,
  ...clients,
  ...readdirSync("docs/api").map((name) => `docs/api/${name}`),
];

const anchorsOf = (path) =>
  [...prose(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test("the README lists every page", () => {
  expect([...manual, ...clients].filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
});

test("every link leads to a file, and to a heading in it", () => {
  const broken = pages.flatMap((page) =>
    [
      ...prose(page)
        .replace(/`[^`\n]*`/g, "")
        .matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});

test("every command is on the CLI's page", () => {
  const help = execFileSync(process.execPath, [PROGRAM, "--help"], { encoding: "utf8" });
  const commands = [...help.slice(help.indexOf("Commands:")).matchAll(/^ {2}(\w+)/gm)].map(
    ([, name]) => name,
  );
  expect(commands).toContain("serve");
  expect(commands.filter((name) => name !== "help" && !read("docs/cli.md").includes(`\`${name}`))).toEqual(
    [],
  );
});

test("every top-level key, limit and retention is on the configuration's page", () => {
  const { limits, retention } = configSchema.parse({});
  const keys = [configSchema.shape, limits, retention].flatMap(Object.keys);
  expect(keys.filter((key) => !read("docs/configuration.md").includes(`\`${key}`))).toEqual([]);
});

test("every example of a configuration is valid", () => {
  const examples = manual
    .flatMap((page) => [...read(page).matchAll(/^```jsonc?\n(.*?)^```/gms)])
    .map(([, text]) => parse(text))
    .filter((example) => Object.keys(example).some((key) => key in configSchema.shape));
  expect(examples.length).toBeGreaterThan(10);
  expect(examples.flatMap((example) => configSchema.safeParse(example).error?.issues ?? [])).toEqual([]);
});

test("every limit and retention that a page names exists", () => {
  const config = configSchema.parse({});
  const named = pages.flatMap((page) => [...read(page).matchAll(/\b(limits|retention)\.(\w+)/g)]);
  expect(named.length).toBeGreaterThan(50);
  expect(named.filter(([, section, key]) => !(key in config[section])).map(([name]) => name)).toEqual([]);
});
