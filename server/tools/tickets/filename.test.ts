import { expect, test } from "vitest";
import { fileNamedIn, filenameFor } from "./filename.js";

test.each([
  [{ path: "/home/ada/größe 1.csv" }, "größe 1.csv"],
  [{ limit: 5, filePath: "C:\\data\\q#1.csv" }, "q#1.csv"],
  [{ url: "https://example.com/a/b.csv?key=secret/c.csv" }, "b.csv"],
  [{ url: "https://ada:secret@example.csv" }, "fs__read.csv"],
  [{ path: "table.xlsx" }, "fs__read.csv"],
  [{ path: "line\nbreak.csv" }, "fs__read.csv"],
  [{ query: "a.csv" }, "fs__read.csv"],
])("CSV that was asked for with %j is named %s", (args, name) => {
  expect(filenameFor("text/csv; charset=utf-8", "fs__read", fileNamedIn(args))).toBe(name);
});
