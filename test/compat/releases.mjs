import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const RELEASES_FOLDER = join(ROOT, "test/compat/releases");

/** Each release's version, with the folder that holds what was frozen of it. Oldest first. */
export function frozenReleases() {
  return (existsSync(RELEASES_FOLDER) ? readdirSync(RELEASES_FOLDER) : [])
    .filter((name) => /^\d/.test(name))
    .sort(new Intl.Collator("en", { numeric: true }).compare)
    .map((version) => ({ version, folder: join(RELEASES_FOLDER, version) }));
}
