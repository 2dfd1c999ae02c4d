import { readFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { ROOT } from "./releases.mjs";

/** What only a crash leaves, and the sweeper then clears away. */
export const LEFTOVER_KINDS = ["draft", "ended", "garbage", "held", "slots"];

/** The first part of every key in a SQLite store, and `due/KIND` for each kind of job. */
export function storedKinds(path) {
  const db = new Sqlite(path);
  try {
    const keys = db.prepare("SELECT key FROM entries").pluck().all();
    const kinds = keys.flatMap((key) => {
      const [kind, , job] = key.split("/");
      return kind === "due" ? [kind, `due/${job}`] : kind;
    });
    return [...new Set(kinds)].sort();
  } finally {
    db.close();
  }
}

/** The kinds in the architecture page's table, but for the probe of `doctor`, which nothing reads again. */
export function documentedKinds() {
  const [table] = /^\| key \| holds \|$.*?\n\n/ms.exec(
    readFileSync(join(ROOT, "docs/architecture.md"), "utf8"),
  );
  const keys = table.split("\n").map((row) => row.split("|")[1] ?? "");
  const kinds = Array.from(keys.join().matchAll(/`([a-z][a-z-]*)[/`]/g), ([, kind]) => kind);
  return [...new Set(kinds)].filter((kind) => kind !== "doctor");
}
