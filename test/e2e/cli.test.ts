import { spawn } from "node:child_process";
import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { deadAddress, startFaultyProxy } from "../fixtures/faulty-proxy.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";

const BYTES = randomBytes(2_000_000);
const ONE_LINE = /^coatcheck: [^\n]+\n$/;

let server: TestServer;
let client: Client;
let user: string;
let cwd: string;
beforeAll(async () => {
  server = await startTestServer({ limits: { artifactBytes: "4MiB" } });
});
beforeEach(() => {
  user = randomUUID();
  client = createClient({ addr: server.address, user });
  cwd = fs.mkdtempSync(join(tmpdir(), "coatcheck-cli-"));
});
afterEach(() => fs.rmSync(cwd, { recursive: true }));
afterAll(() => server.stop());

function start(args: string[], nodeArgs: string[] = []) {
  const env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_USER_ID: user });
  const child = spawn(process.execPath, [...nodeArgs, PROGRAM, ...args], { cwd, env });
  child.stdin.on("error", () => {});
  return child;
}

async function run(args: string[], input: string | Buffer = "", nodeArgs: string[] = []) {
  const child = start(args, nodeArgs);
  child.stdin.end(input);
  const [bytes, stderr, [code]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, "exit"),
  ]);
  return { bytes, stdout: bytes.toString(), stderr, code };
}

test("standard input comes back on standard output byte for byte", async () => {
  const put = await run(["put"], BYTES);
  expect(put).toMatchObject({ code: 0, stderr: "", stdout: expect.stringMatching(/^artifact:\/\/\w+\n$/) });
  expect((await run(["get", put.stdout.trim()])).bytes.equals(BYTES)).toBe(true);
});

test("put records its flags, and --json keeps big integers", async () => {
  fs.writeFileSync(join(cwd, "größe 1.csv"), "a,b\n");
  const flags = ["--scope", "user", "--ttl", "7d", "--metadata", '{"id":9007199254740993}', "--json"];
  const { stdout } = await run(["put", "größe 1.csv", ...flags]);
  expect(stdout).toContain('"metadata":{"id":9007199254740993}');
  const artifact = JSON.parse(stdout);
  expect(artifact).toMatchObject({
    filename: "größe 1.csv",
    mimeType: "text/csv",
    scope: "user",
    sizeBytes: 4,
  });
  expect(Date.parse(artifact.expireTime) - Date.parse(artifact.createTime)).toBe(7 * 86_400_000);
  expect((await run(["ls", "--json"])).stdout).toBe(stdout);
});

test("put stores nothing when one of its files is missing", async () => {
  fs.writeFileSync(join(cwd, "here"), "x");
  expect(await run(["put", "here", "gone"])).toMatchObject({ code: 3, stdout: "" });
  expect((await client.list().next()).done).toBe(true);
});

test("rm goes on past a missing artifact, which --force accepts", async () => {
  const [first, second] = [await client.put("1"), await client.put("2")];
  await client.delete(first);
  expect((await run(["rm", first.id, second.uri])).code).toBe(3);
  expect((await client.list().next()).done).toBe(true);
  expect(await run(["rm", "-f", first.id])).toMatchObject({ code: 0, stderr: "" });
});

test.each([
  [["put", "missing.csv"], 3, "missing.csv: no such file"],
  [["put", "."], 2, "is a folder"],
  [["put", "--ttl", "5"], 2, "--ttl 5 is not a duration"],
  [["put", "--role", "reader"], 4, "reader"],
  [["get", "ab7k2m9qx4t8wcd"], 3, "ab7k2m9qx4t8wcd"],
  [["lss"], 2, "Did you mean ls?"],
  [["tools", "nothing"], 3, "no tool"],
  [["call", "nothing"], 3, "nothing"],
  [["call", "read_artifact", '{"id":'], 2, "JSON"],
  [["call", "read_artifact", "@missing.json"], 3, "missing.json"],
])("%j exits with %i and one clear line", async (args, code, message) => {
  const result = await run(args);
  expect(result).toMatchObject({ code, stdout: "", stderr: expect.stringMatching(ONE_LINE) });
  expect(result.stderr).toContain(message);
});

test("a server that is not running, and content over the limit, have exit codes of their own", async () => {
  const down = await run(["ls", "--addr", await deadAddress()]);
  expect(down).toMatchObject({ code: 5, stderr: expect.stringMatching(/^[^\n]*coatcheck serve[^\n]*\n$/) });
  const large = await run(["put"], Buffer.alloc(20_000_000));
  expect(large).toMatchObject({ code: 6, stderr: expect.stringContaining("limits.artifactBytes") });
});

describe("get --output", () => {
  const path = () => join(cwd, "out");

  test.each(["stall", "flip"] as const)("leaves the old file as it was after a %s", async (fault) => {
    const { id } = await client.put(BYTES);
    fs.writeFileSync(path(), "old");
    await using proxy = await startFaultyProxy(server.address, fault, 1_000_000);
    const deadline = fault === "stall" ? ["--timeout", "1s"] : [];
    const { code } = await run(["get", id, "-o", "out", "--addr", proxy.address, ...deadline]);
    expect(code).toBe(fault === "stall" ? 5 : 1);
    expect(fs.readdirSync(cwd)).toEqual(["out"]);
    expect(fs.readFileSync(path(), "utf8")).toBe("old");
  });

  test("leaves nothing when it is interrupted", async () => {
    const { id } = await client.put(BYTES);
    await using proxy = await startFaultyProxy(server.address, "stall", 1_000_000);
    const child = start(["get", id, "-o", "out", "--addr", proxy.address]);
    await expect.poll(() => fs.readdirSync(cwd), { timeout: 30_000 }).toHaveLength(1);
    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([null, "SIGINT"]);
    expect(fs.readdirSync(cwd)).toEqual([]);
  });

  test("writes through a link, and keeps the file's mode", async () => {
    fs.writeFileSync(path(), "old", { mode: 0o600 });
    fs.symlinkSync("out", join(cwd, "link"));
    await run(["get", (await client.put("new")).id, "-o", "link"]);
    expect(fs.readFileSync(path(), "utf8")).toBe("new");
    expect(fs.statSync(path()).mode & 0o777).toBe(0o600);
  });

  test("into a folder uses the last part of the name, and replaces nothing", async () => {
    const { id } = await client.put("new", { filename: "reports/out" });
    expect((await run(["get", id, "-o", "."])).code).toBe(0);
    expect(fs.readFileSync(path(), "utf8")).toBe("new");
    expect(await run(["get", id, "-o", "."])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("exists"),
    });
  });
});

test("a reader that leaves early is no error", async () => {
  for (const args of [["get", (await client.put(BYTES)).id], ["ls"]]) {
    const child = start(args);
    child.stdout.destroy();
    expect(await Promise.all([text(child.stderr), once(child, "exit")])).toEqual(["", [0, null]]);
  }
});

test("other people's text cannot control the terminal", async () => {
  const { id } = await client.put("\x1b[2Jhi\r\n", { description: "\x1b[2J\u009b\u202e" });
  expect((await run(["stat", id])).stdout).toContain("\\u001b[2J\\u009b\\u202e");
  const onTerminal = ["--import", "data:text/javascript,process.stdout.isTTY=true"];
  expect((await run(["get", id], "", onTerminal)).stdout).toBe("\\u001b[2Jhi\n");
});

test("call reads its arguments inline, from a file as Windows saves it, or from standard input", async () => {
  const args = JSON.stringify({ id: (await client.put("größe")).uri });
  fs.writeFileSync(join(cwd, "args.json"), `\ufeff${args}\r\n`, "utf16le");
  for (const [given, input] of [[args], ["@args.json"], ["-", `\ufeff${args}`]]) {
    const result = await run(["call", "read_artifact", given], input);
    expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining("größe") });
  }
});
