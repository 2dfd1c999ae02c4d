import { readdirSync } from "node:fs";
import { join } from "node:path";
import { Sqlite } from "../../server/storage/sqlite-driver.js";

/** Reads a server's records and blobs behind its back, so that no kind of change is missed. */
export function observeStore(dataDir: string) {
  const db = new Sqlite(join(dataDir, "coatcheck.db"), { readonly: true });
  // A refused call is audited too.
  const entries = db
    .prepare(
      "SELECT part || ' ' || key || ' ' || CAST(value AS TEXT) FROM entries WHERE key NOT LIKE 'audit%' AND key NOT LIKE 'due/%/audit/%'",
    )
    .pluck();
  let last = { stamp: "", state: new Set<string>() };

  function current(): Set<string> {
    const blobs = readdirSync(join(dataDir, "blobs"), { recursive: true }).map(String);
    const stamp = `${db.pragma("data_version", { simple: true })} ${blobs}`;
    if (stamp !== last.stamp) last = { stamp, state: new Set([...(entries.all() as string[]), ...blobs]) };
    return last.state;
  }

  return {
    /** Returns the function that lists what has come or gone since now. */
    mark(): () => string[] {
      const before = current();
      return () => {
        const after = current();
        return after === before
          ? []
          : [...before, ...after].filter((entry) => before.has(entry) !== after.has(entry));
      };
    },
    close: () => db.close(),
  };
}
