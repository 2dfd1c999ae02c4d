import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startTestServer } from "../fixtures/server.js";
import { startOverHttp } from "../fixtures/talking.js";

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));
const FIXTURE = here("../fixtures/conformance-server.mjs");
/** Runs only when a list is answered as a stream. The protocol also allows JSON, which /mcp prefers. */
const ONLY_FOR_STREAMS = "server-sse-streams-functional";
const TIMEOUT_MS = 300_000;

interface Check {
  id: string;
  status: string;
  errorMessage?: string;
}

/** Every scenario's checks. The suite's exit code is no use, since the fixture has no tasks extension. */
async function runSuite(url: string): Promise<Map<string, Check[]>> {
  const out = mkdtempSync(join(tmpdir(), "coatcheck-conformance-"));
  const suite = here("node_modules/@modelcontextprotocol/conformance/dist/index.js");
  const args = [suite, "server", "--url", url, "--suite", "all", "--output-dir", out];
  await new Promise((resolve) => execFile(here("node_modules/node/bin/node"), args, resolve));
  const scenarios = readdirSync(out).map((folder): [string, Check[]] => [
    folder.replace(/^server-|-\d{4}-\d\d-\d\dT.*$/g, ""),
    JSON.parse(readFileSync(join(out, folder, "checks.json"), "utf8")),
  ]);
  rmSync(out, { recursive: true });
  return new Map(scenarios);
}

const having = (status: string, checks: Check[] = []) => checks.filter((check) => check.status === status);

let fixture: Awaited<ReturnType<typeof startOverHttp>>;
let passed: [string, Check[]][];

beforeAll(async () => {
  fixture = await startOverHttp(FIXTURE);
  const direct = [...(await runSuite(fixture.url))];
  passed = direct.filter(
    ([, checks]) => having("FAILURE", checks).length === 0 && having("SUCCESS", checks).length > 0,
  );
}, TIMEOUT_MS);
afterAll(() => fixture.stop());

test("the fixture passes every scenario but those of tasks and of resuming a stream", () => {
  expect(passed.length).toBeGreaterThanOrEqual(54);
});

test.each(["stdio", "http"])(
  "/mcp passes each of them, with the fixture behind it over %s",
  async (transport) => {
    const upstream =
      transport === "http" ? { url: fixture.url } : { command: process.execPath, args: [FIXTURE] };
    const server = await startTestServer({ mcpServers: { fixture: { ...upstream, namespace: "" } } });
    onTestFinished(() => server.stop());
    await server.clients().tools.listTools({});
    const through = await runSuite(`${server.url}/mcp`);
    for (const [scenario, direct] of passed) {
      const checks = through.get(scenario);
      expect.soft(having("FAILURE", checks), scenario).toEqual([]);
      // A check that was skipped, or only warned, has not passed.
      const ids = (list) =>
        having("SUCCESS", list)
          .map(({ id }) => id)
          .filter((id) => id !== ONLY_FOR_STREAMS);
      expect
        .soft(
          ids(direct).filter((id) => !ids(checks).includes(id)),
          scenario,
        )
        .toEqual([]);
    }
  },
  TIMEOUT_MS,
);
