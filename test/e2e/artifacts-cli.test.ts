import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";

let server: TestServer;
let client: Client;
let user: string;
beforeAll(async () => {
  server = await startTestServer();
});
beforeEach(() => {
  user = randomUUID();
  client = createClient({ addr: server.address, user });
});
afterAll(() => server.stop());

function start(command: string) {
  const env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_USER_ID: user });
  return spawn(process.execPath, [PROGRAM, ...command.split(" ")], { env });
}

async function run(command: string, input = "") {
  const child = start(command);
  child.stdin.on("error", () => {}).end(input);
  const [stdout, [code]] = await Promise.all([text(child.stdout), once(child, "exit")]);
  return { stdout, code };
}

test("edits make versions that can be read in part, and a stale one exits with 8", async () => {
  await client.put("old", { path: "/a.txt" });
  await run("replace /a.txt -", "a\nb\nc\n");
  await run("patch /a.txt --lines 1-2 --new X");
  expect((await run("append /a.txt - --expected-version 2", "lost")).code).toBe(8);
  expect((await run("get /a.txt")).stdout).toBe("X\nc\n");
  expect((await run("get /a.txt --version 2 --offset -4 --length 3")).stdout).toBe("b\nc");
});

test("ls shows a folder, or searches below it", async () => {
  await client.put("a,b", { path: "/r/2026/a.csv" });
  await client.put("{}", { path: "/r/b.json" });
  expect((await run("ls /r")).stdout).toMatch(/^folder +\/r\/2026\/\n\w+ .* \/r\/b.json\n$/);
  expect((await run("ls /r --name *.csv --since 1h")).stdout).toMatch(/^\w+ .* \/r\/2026\/a.csv\n$/);
  expect(await run("ls --until 2020-01-01")).toEqual({ stdout: "", code: 0 });
  expect((await run("ls --since 01/02/2026")).code).toBe(2);
});

test("stat goes on past an artifact that is missing", async () => {
  const { id } = await client.put("a");
  const { stdout, code } = await run(`stat /missing ${id} --json`);
  expect([JSON.parse(stdout).id, code]).toEqual([id, 3]);
});

test("watch prints events from the moment that it says so", async () => {
  const child = start("watch -n 1 --json");
  await once(child.stderr, "data");
  const { id } = await client.put("a");
  const [stdout, [code]] = await Promise.all([text(child.stdout), once(child, "exit")]);
  expect([JSON.parse(stdout), code]).toMatchObject([{ kind: "created", id }, 0]);
});
