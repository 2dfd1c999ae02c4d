import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { promisify } from "node:util";
import { gunzipSync } from "node:zlib";
import { Client as McpClient } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";

const run = promisify(execFile);
const referenceIn = (value) => /artifact:\/\/\w+/.exec(JSON.stringify(value))[0];

function examples(page: string, language: string): string[] {
  const blocks = readFileSync(page, "utf8").matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"));
  return [...blocks].map(([, code]) => code);
}

let server: TestServer;
let client: Client;
let env: Record<string, string>;
/** Stands for a user's project, with Coatcheck installed in it. */
let cwd: string;
beforeAll(async () => {
  server = await startTestServer();
  cwd = mkdtempSync(join(tmpdir(), "coatcheck-examples-"));
  mkdirSync(join(cwd, "node_modules/.bin"), { recursive: true });
  symlinkSync(PROGRAM, join(cwd, "node_modules/.bin/coatcheck"));
  symlinkSync(resolve("."), join(cwd, "node_modules/coatcheck"));
  for (const name of ["zod", "@modelcontextprotocol"]) {
    symlinkSync(resolve("node_modules", name), join(cwd, "node_modules", name));
  }
});
beforeEach(() => {
  const user = randomUUID();
  client = createClient({ addr: server.address, user });
  const PATH = join(cwd, "node_modules/.bin") + delimiter + process.env.PATH;
  env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_USER_ID: user, PATH, NO_COLOR: "1" });
});
afterAll(async () => {
  await server.stop();
  rmSync(cwd, { recursive: true });
});

function save(code: string): string {
  const file = join(cwd, `${randomUUID()}.mjs`);
  writeFileSync(file, code);
  return file;
}

async function connect(file: string, options = {}) {
  const host = new McpClient({ name: "test", version: "1.0.0" }, options);
  await host.connect(new StdioClientTransport({ command: process.execPath, args: [file], env }));
  onTestFinished(() => host.close());
  await host.listTools();
  return host;
}

test("the SQL server hands the report server 50,000 rows by ID", async () => {
  const { stdout } = await run(process.execPath, ["examples/sql-report/host.mjs"], { env });

  const flights = JSON.parse(readFileSync("node_modules/vega-datasets/data/flights-200k.json", "utf8"));
  const chosen = flights.filter((_, index) => index % 4 === 3);
  expect(await client.json(referenceIn(stdout))).toHaveLength(50_000);
  expect(stdout).toContain("\n50000 rows\n");
  for (const hour of new Set(chosen.map(({ time }) => Math.floor(time)))) {
    const delays = chosen.filter(({ time }) => Math.floor(time) === hour).map(({ delay }) => delay);
    const mean = delays.reduce((sum, delay) => sum + delay) / delays.length;
    expect(stdout).toContain(`\n${hour}\t${delays.length}\t${mean.toFixed(1)}\n`);
  }
  expect(Number(/carried (\d+) bytes/.exec(stdout)[1])).toBeLessThan(5000);
});

test.each(examples("clients/typescript/README.md", "js"))(
  "client example %# prints what it says",
  async (code) => {
    const { stdout } = await run(process.execPath, [save(code)], { cwd, env });
    const promised = [...code.matchAll(/console\.log.*; \/\/ (.*)/g)].map(([, output]) => output);
    expect(promised).not.toEqual([]);
    for (const output of promised) expect(stdout).toContain(output);
  },
);

const [wrapped, streaming] = examples("docs/writing-a-server.md", "js");

test.each(["legacy", { pin: "2026-07-28" }])(
  "the guide's wrapped server works in protocol %j",
  async (mode) => {
    const cities = Array.from({ length: 5000 }, (_, index) => `City ${index}`);
    const { uri } = await client.put(JSON.stringify(cities.map((city) => ({ city }))));
    const host = await connect(save(wrapped), { versionNegotiation: { mode } });
    const result = await host.callTool({ name: "cities", arguments: { rows: uri } });
    expect(await client.text(referenceIn(result.content))).toBe(cities.join("\n"));
  },
);

test("the guide's streaming server compresses an artifact", async () => {
  const { uri } = await client.put("row\n".repeat(100_000));
  const host = await connect(save(streaming));
  const result = await host.callTool({ name: "gzip", arguments: { file: uri } });
  expect(gunzipSync(await client.read(referenceIn(result))).toString()).toBe("row\n".repeat(100_000));
});

test("the command line's example runs", async () => {
  const [script] = examples("docs/cli.md", "sh");
  const { stdout } = await run("sh", ["-ec", script], { cwd, env });
  expect(stdout).toContain("Oslo,717710");
  expect(readFileSync(join(cwd, "copy.csv"))).toEqual(readFileSync(join(cwd, "cities.csv")));
  expect((await client.list().next()).value).toMatchObject({ filename: "cities.csv.gz" });
});

test("the example on artifacts runs", async () => {
  const [script] = examples("docs/artifacts.md", "sh");
  const { stdout } = await run("sh", ["-ec", script], { cwd, env });
  expect(stdout).toMatch(/ user +\/done\/plan.txt\n$/);
  expect(await client.text(await client.find({ path: "/done/plan.txt" }))).toBe(
    "Status: final\nOwner: ops\n",
  );
  expect(await client.text(await client.find({ filename: "first.txt" }))).toBe("Status: draft\n");
});

test("the examples on workspaces run", async () => {
  const [script] = examples("docs/workspaces.md", "sh");
  expect((await run("sh", ["-ec", script], { cwd, env })).stdout).toMatch(/modified +index.html/);
  expect(readFileSync(join(cwd, "copy/index.html"), "utf8")).toBe("<h1>Hello</h1>\n");
  expect(readFileSync(join(cwd, "copy/css/main.css"), "utf8")).toBe("h1 {}\n");

  const [code] = examples("docs/workspaces.md", "js");
  expect((await run(process.execPath, [save(code)], { cwd, env })).stdout).toContain("Oslo,15");
  expect(await client.workspaces.text("report", "data/q1.csv")).toContain("Oslo,12");
});
