import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { cleanEnv } from "../fixtures/server.js";

test.each(["python", "go", "rust"])(
  "the %s client passes its linter, type checker and tests",
  async (language) => {
    const { code, output } = await new Promise((done) => {
      execFile(
        resolve("clients", language, "check.sh"),
        { env: cleanEnv(), maxBuffer: 2 ** 26 },
        (error, out, err) => done({ code: error ? (error.code ?? error.signal) : 0, output: out + err }),
      );
    });
    expect(code, output).toBe(0);
  },
);
