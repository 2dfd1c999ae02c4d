// better-sqlite3 13 needs Node 22, so npm leaves it out on Node 20. It is preferred because 12, where it is
// compiled for Node 24.19 or later, aborts the process when a statement is collected (nodejs/node#65446).
import { createRequire } from "node:module";
import type Driver from "better-sqlite3";

export type { Database, Statement } from "better-sqlite3";

function loadDriver(): typeof Driver {
  const load = createRequire(import.meta.url);
  // On an older Node-API, 13 crashes as it loads.
  if (Number(process.versions.napi) >= 10) {
    try {
      return load("better-sqlite3-13");
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "MODULE_NOT_FOUND") throw error;
    }
  }
  return load("better-sqlite3");
}

/** Open every database with this. Two copies of SQLite in one process would undo each other's file locks. */
export const Sqlite: typeof Driver = loadDriver();
