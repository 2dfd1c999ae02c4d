import { execFile } from "node:child_process";
import { randomBytes, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";

let server: TestServer;
let client: Client;
let user: string;
let cwd: string;
beforeAll(async () => {
  server = await startTestServer();
});
beforeEach(() => {
  user = randomUUID();
  client = createClient({ addr: server.address, user });
  cwd = fs.mkdtempSync(join(tmpdir(), "coatcheck-folders-"));
});
afterEach(() => fs.rmSync(cwd, { recursive: true }));
afterAll(() => server.stop());

function run(line: string): Promise<{ code: unknown; stdout: string; stderr: string }> {
  const env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_USER_ID: user });
  return new Promise((resolve) =>
    execFile(process.execPath, [PROGRAM, ...line.split(" ")], { cwd, env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    ),
  );
}

function make(files: Record<string, string | Buffer>) {
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(cwd, path)), { recursive: true });
    fs.writeFileSync(join(cwd, path), content);
  }
}

function contentsOf(folder: string) {
  const paths = fs.readdirSync(join(cwd, folder), { recursive: true }) as string[];
  const read = (path: string) => (fs.statSync(path).isFile() ? fs.readFileSync(path, "latin1") : null);
  return Object.fromEntries(paths.map((path) => [path, read(join(cwd, folder, path))]));
}

test("a folder comes back byte for byte, and a second push sends only what changed", async () => {
  make({
    "in/big.bin": randomBytes(600_000),
    "in/.hidden": "",
    "in/cafe\u0301/-a b.csv": "\ufeffa;b\r\n",
    "in/old/x": "x",
  });
  fs.mkdirSync(join(cwd, "in/empty/inner"), { recursive: true });
  expect((await run("workspace push w in")).stdout).toMatch(/Created w in session scope.*\nWrote 4 files/);
  expect((await run("workspace pull w out/nested")).code).toBe(0);
  expect(contentsOf("out/nested")).toEqual(contentsOf("in"));

  make({ "in/.hidden": "new", "in/deep/node_modules/skip": "x" });
  fs.rmSync(join(cwd, "in/old"), { recursive: true });
  await client.workspaces.write("w", "node_modules/theirs", "stays");
  const push = "workspace push w in --delete --exclude node_modules --json";
  const planned = JSON.parse((await run(`${push} --dry-run`)).stdout);
  expect(planned).toMatchObject({ written: [".hidden"], removed: ["old"], unchanged: 2 });
  expect(JSON.parse((await run(push)).stdout)).toEqual(planned);
  expect((await client.workspaces.get("w")).totals.files).toBe(4);
});

test("push follows no link, and refuses names that would collide or change, before it sends anything", async () => {
  make({ "outside/secret": "secret", "in/a": "a", "cases/a": "", "cases/A": "", "slash/a\\b": "" });
  fs.symlinkSync("../outside", join(cwd, "in/folder"));
  fs.symlinkSync("../outside/secret", join(cwd, "in/file"));
  expect((await run("workspace push w in")).stderr).toMatch(/symbolic links.*"file", "folder".*--skip-links/);
  expect((await run("workspace push w slash")).stderr).toMatch(/backslash.*--exclude/);
  const diskTellsCases = fs.readdirSync(join(cwd, "cases")).length === 2;
  if (diskTellsCases)
    expect((await run("workspace push w cases")).stderr).toMatch(/"a" differs from "A" only in case/);
  expect((await run("workspace list")).stdout).toBe("");
  expect((await run("workspace push w in --skip-links")).stdout).toMatch(/skipped folder\nWrote 1 file /);
  await client.workspaces.mv("w", "a", "A");
  expect((await run("workspace push w in --skip-links")).stderr).toMatch(/another case.*"A".*--delete/);
});

test("pull replaces local changes only when forced, and never writes through a link", async () => {
  await client.workspaces.create("w");
  await client.workspaces.writeMany(
    "w",
    ["a", "new", "dir/b"].map((path) => ({ path, content: "remote" })),
  );
  make({ "out/a": "edited", "out/mine": "mine", "outside/target": "untouched" });
  expect(await run("workspace pull w out")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/"a".*--force/),
  });
  fs.symlinkSync("../outside", join(cwd, "out/dir"));
  fs.symlinkSync("../outside/target", join(cwd, "out/new"));
  expect((await run("workspace pull w out --force")).stderr).toMatch(/symbolic link.*"dir", "new"/);
  expect(contentsOf("outside")).toEqual({ target: "untouched" });
  for (const link of ["dir", "new"]) fs.unlinkSync(join(cwd, "out", link));
  expect(contentsOf("out")).toEqual({ a: "edited", mine: "mine" });
  await run("workspace pull w out --force");
  expect(contentsOf("out")).toEqual({
    a: "remote",
    new: "remote",
    dir: null,
    "dir/b": "remote",
    mine: "mine",
  });
});

async function out(line: string) {
  const { stdout, stderr } = await run(line);
  expect(stderr).toBe("");
  return stdout.trim();
}

test("a workspace is managed by command", async () => {
  await out("workspace create w --scope user --description notes");
  await client.workspaces.write("w", "a/note.txt", "one");
  expect(await out("workspace update w --ttl 1h")).toMatch(/1 file, 1 folder, 3 B.*expires +2.*notes/s);
  expect(await out("workspace update w --ttl never")).toMatch(/expires +never/);
  await out("workspace destroy w");
  expect((await run("workspace info w")).code).toBe(3);
});

test("files are managed by command", async () => {
  make({ note: "one" });
  await client.workspaces.create("w");
  const uri = await out("workspace write w a/note.txt note");
  expect(await out("workspace stat w a/note.txt")).toContain(uri);
  await out("workspace mkdir w b c");
  await out("workspace cp w a/note.txt b/");
  expect(await out('workspace set w b/note.txt --merge-metadata {"k":1}')).toMatch(/metadata +\{"k":1\}/);
  await out("workspace rm w a -r");
  expect(await out("workspace ls w -r")).toMatch(/ b\/\n.* 3 B .* b\/note.txt\n.* c\/$/);
});

test("checkpoints are managed by command", async () => {
  await client.workspaces.create("w");
  const { uri } = await client.workspaces.write("w", "a/note.txt", "one");
  await out("checkpoint create w first");
  await client.workspaces.mv("w", "a", "b");
  expect(await out("checkpoint diff w first")).toMatch(/^removed +a\/\nremoved +a\/note.txt\nadded +b\//);
  expect(await out("workspace read w a/note.txt --checkpoint first")).toBe("one");
  await out("checkpoint restore w first");
  expect((await client.workspaces.stat("w", "a/note.txt")).uri).toBe(uri);
  await out("checkpoint delete w first");
  expect((await client.checkpoints.list({ workspace: "w" }).next()).done).toBe(true);

  const artifact = await client.put("x");
  await out(`checkpoint create ${artifact.uri} mine`);
  expect(await out(`checkpoint list ${artifact.uri}`)).toMatch(/1 B {2}mine$/);
});
