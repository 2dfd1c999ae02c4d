import { existsSync } from "node:fs";
import { join } from "node:path";
import { readJsonFile } from "../../config/file.js";
import { type Machine, objectAt, type Place, placesOf } from "./places.js";

const listOf = (value: unknown): string[] => (Array.isArray(value) ? value.map(String) : []);
const settingsIn = (file: string): Record<string, unknown> =>
  existsSync(file) ? readJsonFile(file).settings : {};

function claudeCodeRules(place: Place, machine: Machine, names: string[]): Array<[string, string]> {
  const [{ file }, ...others] = placesOf("claude-code", machine) as [Place, ...Place[]];
  const projects = objectAt(settingsIn(file), ["projects"]);
  const folders = place.project
    ? [place.project]
    : [...Object.keys(projects), ...others.map(({ project }) => project ?? machine.cwd)];
  const files = [
    join(machine.env.CLAUDE_CONFIG_DIR || join(machine.home, ".claude"), "settings.json"),
    ...folders.flatMap((folder) =>
      ["settings.json", "settings.local.json"].map((name) => join(folder, ".claude", name)),
    ),
  ];
  const sheets = [
    ...folders.map((folder) => ({
      file,
      settings: { ...objectAt(projects, [folder.replaceAll("\\", "/")]), ...objectAt(projects, [folder]) },
    })),
    ...[...new Set(files)].map((path) => ({ file: path, settings: settingsIn(path) })),
  ];
  const hidden = Object.keys(place.project ? {} : projects).flatMap((folder) =>
    Object.keys(objectAt(projects, [folder, "mcpServers"])).map((name): [string, string] => [
      name,
      `a server of this name replaces it in ${folder}`,
    ]),
  );
  const ruled = sheets.flatMap(({ file: where, settings }) => {
    const off = [...listOf(settings.disabledMcpServers), ...listOf(settings.disabledMcpjsonServers)];
    const { deny, ask } = objectAt(settings, ["permissions"]);
    const rules = [...listOf(deny), ...listOf(ask)];
    return names.flatMap((name): Array<[string, string]> => {
      if (off.includes(name)) return [[name, `it is switched off in ${where}`]];
      const prefix = `mcp__${name.replace(/[^\w-]/g, "_")}__`;
      const isRuled = rules.some((rule) => `${rule}__`.startsWith(prefix));
      return isRuled ? [[name, `a deny or ask rule in ${where} names it, and would no longer match`]] : [];
    });
  });
  return [...hidden, ...ruled];
}

/** The servers that the host's other settings know by name, each with why it must then stay. */
export function namedElsewhere(place: Place, machine: Machine, names: string[]): Map<string, string> {
  if (!place.host) return new Map();
  const shadowed = placesOf(place.host, { ...machine, cwd: place.project ?? machine.cwd })
    .filter(({ scope }) => scope !== place.scope)
    .flatMap(({ file, key, scope }) =>
      Object.keys(objectAt(settingsIn(file), key)).map((name): [string, string] => [
        name,
        `the ${scope} scope has a server of this name too, and the host chooses between them`,
      ]),
    );
  return new Map([
    ...shadowed,
    ...(place.host === "claude-code" ? claudeCodeRules(place, machine, names) : []),
  ]);
}
