import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { checkHandoff } from "../fixtures/handoff.js";
import { SDKS } from "../fixtures/mcp-host.js";
import { PROGRAM } from "../fixtures/server.js";

test.each(SDKS)("a %s client copies 2 MB between two servers in under 1,500 tokens", (sdk) =>
  checkHandoff(sdk, [process.execPath, PROGRAM]),
);

test("the demo makes the copy and prints the tokens saved", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ["examples/handoff/demo.mjs"]);
  expect(stdout).toContain("The copy is identical");
  expect(stdout).toMatch(/Saved +1,7\d\d,\d{3} tokens/);
});
