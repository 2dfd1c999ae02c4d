import { existsSync, readFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { isDeepStrictEqual } from "node:util";
import jsonc from "jsonc-parser";
import { readConfigFile, readJsonFile } from "../../config/file.js";
import { removeKey, setText, textAt } from "./json-edit.js";
import { entryFor } from "./move.js";
import { objectAt, type Place } from "./places.js";
import type { Plan } from "./plan.js";
import { backupPathOf, configPathOf, digestOf, readRecord, recordPathOf, rewriteFiles } from "./records.js";
import { translateBack } from "./translate.js";

/** Works out how to give a place its servers back, as they are now. Writes nothing until `apply`. */
export function planUndo(place: Place): Plan {
  const config = configPathOf(place);
  const plan: Plan = { place, config, steps: [], notes: [] };
  const host = readJsonFile(place.file);
  const servers = objectAt(host.settings, place.key);
  const entry = entryFor(config, servers);
  const record = readRecord(place);
  if (!record && !entry) return plan;
  const own = existsSync(config) ? readConfigFile(config) : undefined;
  const moves = new Map(record?.servers.map((server) => [server.name, server]));
  let hostText = host.text.trim() ? host.text : "{}\n";
  let ownText = own?.text ?? "{}";

  // With the configuration gone, the record still has each server as it was.
  const current = own
    ? Object.keys(objectAt(own.settings, ["mcpServers"])).map((name) => ({
        name,
        moved: textAt(own.text, ["mcpServers", name]),
      }))
    : [...moves.values()];
  for (const { name, moved } of current) {
    const key = [...place.key, name];
    const { text, dropped } = translateBack(moved, place, moves.get(name));
    if (name in servers && !isDeepStrictEqual(jsonc.parse(textAt(host.text, key)), jsonc.parse(text))) {
      const detail = "the host has a different server of this name. Remove or rename one";
      plan.steps.push({ action: "stay", name, detail });
      continue;
    }
    if (!(name in servers)) hostText = setText(hostText, key, text);
    ownText = removeKey(ownText, ["mcpServers", name]);
    plan.steps.push({
      action: "restore",
      name,
      detail: text === moves.get(name)?.original ? "as it was" : "as it is now",
    });
    if (dropped.length > 0) plan.notes.push(`The host has no place for ${dropped.join(", ")} of ${name}.`);
  }
  const isDone = plan.steps.every(({ action }) => action !== "stay");
  if (entry && isDone) {
    hostText = removeKey(hostText, [...place.key, entry]);
    plan.steps.push({ action: "remove", name: entry, detail: "Coatcheck's entry" });
  }

  const { untouched } = record ?? {};
  const isOwnUntouched = !own || digestOf(own.bytes) === untouched?.config;
  const isExact = isOwnUntouched && untouched?.host === digestOf(host.bytes) && existsSync(untouched.backup);
  const backup = backupPathOf(place, "host");
  const ownBackup = backupPathOf(place, "coatcheck");
  if (!isOwnUntouched)
    plan.notes.push(`${config} keeps its other settings. All that it held is in ${ownBackup}.`);

  async function apply(): Promise<void> {
    const after = isExact ? readFileSync(untouched.backup) : host.encode(hostText);
    await rewriteFiles([
      { path: backup, after: host.bytes },
      ...(own ? [{ path: ownBackup, after: own.bytes }] : []),
      { path: place.file, before: host.bytes, after },
      ...(own ? [{ path: config, before: own.bytes, after: own.encode(ownText) }] : []),
    ]);
    if (!isDone) return;
    if (isOwnUntouched) await rm(config, { force: true });
    await rm(recordPathOf(place), { force: true });
  }
  return { ...plan, backup, apply };
}
