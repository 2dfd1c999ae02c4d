import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cleanEnv } from "../fixtures/server.js";
import { frozenReleases } from "./releases.mjs";

const read = (path) => readFileSync(path, "utf8");
const today = execFileSync(process.execPath, ["test/compat/surface.mjs"], {
  encoding: "utf8",
  env: cleanEnv(),
});

const entriesOf = (surface: string) =>
  surface
    .trim()
    .split(/\n(?! )/)
    .flatMap((block) => {
      const [subject, names] = block.split(/:(.*)/s);
      return [subject, ...(names.match(/\S+/g) ?? []).map((name) => `${subject}: ${name}`)];
    });

function gone(released: string, now: string) {
  const present = new Set(entriesOf(now));
  return entriesOf(released).filter((entry) => !present.has(entry));
}

test.each(frozenReleases())("every public name of $version is still there", ({ folder }) => {
  expect(gone(read(join(folder, "surface.txt")), today)).toEqual([]);
});

test("a name that is gone is noticed, and a new one is let through", () => {
  const without = today.replace(" --merge-stderr", "");
  expect(gone(today, without)).toEqual(["command coatcheck run: --merge-stderr"]);
  expect(gone(without, today)).toEqual([]);
});

test("the server and the clients have one version", () => {
  const { version } = JSON.parse(read("package.json"));
  for (const path of ["package-lock.json", "clients/typescript/package.json"])
    expect(JSON.parse(read(path)).version, path).toBe(version);
  for (const path of ["clients/python/pyproject.toml", "clients/rust/Cargo.toml"])
    expect(/^version = "(.*)"/m.exec(read(path))?.[1], path).toBe(version);
});
