import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { Sqlite } from "./sqlite-driver.js";

// The abort that 13 avoids depends on when V8 collects, so no quick test can provoke it every time.
test("Node 24 does not fall back to better-sqlite3 12, and Node 20 does", () => {
  const expected = Number(process.versions.napi) >= 10 ? "better-sqlite3-13" : "better-sqlite3";
  expect(Sqlite).toBe(createRequire(import.meta.url)(expected));
});
