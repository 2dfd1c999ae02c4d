import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll, expect, it } from "vitest";
import { checkHandoff } from "../fixtures/handoff.js";
import { usersEnv } from "../fixtures/users-shell.js";

const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "coatcheck-install-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const env = usersEnv();

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout;
}

/** A repository of the working tree, so that the test covers what is not yet committed. */
async function snapshot(): Promise<string> {
  const repository = join(scratch, "repository");
  const listed = await run(CHECKOUT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of listed.split("\0")) {
    if (file && existsSync(join(CHECKOUT, file))) cpSync(join(CHECKOUT, file), join(repository, file));
  }
  await run(repository, "git", "init", "--quiet");
  await run(repository, "git", "add", "--all");
  const settings = ["user.name=test", "user.email=test@localhost", "commit.gpgsign=false"];
  await run(
    repository,
    "git",
    ...settings.flatMap((setting) => ["-c", setting]),
    "commit",
    "--quiet",
    "-m",
    "Snapshot",
  );
  return repository;
}

const EMBEDDING = `
import * as client from "coatcheck/client";
import { startServer } from "coatcheck/server";
const server = await startServer({ listen: "127.0.0.1:0", dataDir: "data", logLevel: "silent" });
const { status } = await fetch(server.url + "/readyz");
const dashboard = (await fetch(server.url + "/ui/main.js", { method: "HEAD" })).status;
await server.close();
console.log(JSON.stringify({ status, dashboard, client: Object.keys(client) }));
`;

async function installAndUse(name: string, source: string): Promise<void> {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "private": true }');
  await run(project, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", source);

  for (const sdk of ["v1", "v2"] as const)
    await checkHandoff(sdk, [join(project, "node_modules", ".bin", "coatcheck")]);
  const embedded = JSON.parse(
    await run(project, process.execPath, "--input-type=module", "--eval", EMBEDDING),
  );
  expect(embedded).toEqual({
    status: 200,
    dashboard: 200,
    client: expect.arrayContaining(["parseReference"]),
  });
}

it("does the handoff when installed from a tarball", async () => {
  await run(CHECKOUT, "npm", "pack", "--pack-destination", scratch);
  const tarball = readdirSync(scratch).find((name) => name.endsWith(".tgz"));
  await installAndUse("from-tarball", join(scratch, tarball));
});

it("does the handoff when installed from a git URL", async () => {
  await installAndUse("from-git", `git+${pathToFileURL(await snapshot())}`);
});
