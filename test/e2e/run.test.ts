import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { temporaryHome } from "../fixtures/home.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

let server: TestServer;
beforeAll(async () => {
  server = await startTestServer({ limits: { artifactBytes: "4MiB" } });
});
afterAll(() => server.stop());

const node = (script, ...args) => ["--", process.execPath, "-e", script, ...args];
const contentOf = async (id) => Buffer.from((await server.clients().artifacts.readArtifact({ id })).content);

describe.each([
  ["through a server", () => ["run", "--addr", server.address]],
  ["straight into the stores", () => ["run", "--config", server.configFile]],
])("%s", (_, run) => {
  test("the output is stored byte for byte, and input, errors and exit code pass through", async () => {
    const bytes = Buffer.alloc(1_000_000, "\0\xff\r\n", "latin1");
    const script = "process.stdin.pipe(process.stdout); console.error(process.argv[1]); process.exitCode = 7";
    const { child, result } = temporaryHome().start([...run(), "--json", ...node(script, "$HOME; *")]);
    child.stdin.end(bytes);
    const { code, stderr, lines } = await result;
    expect([code, stderr]).toEqual([7, expect.stringMatching(/^\$HOME; \*\n.*exited with 7/)]);
    expect(lines()[0]).toMatchObject({
      exitCode: 7,
      sha256: createHash("sha256").update(bytes).digest("hex"),
    });
    expect((await contentOf(lines()[0].id)).equals(bytes)).toBe(true);
  });

  test("a signal reaches the command, and what it wrote is kept", async () => {
    const user = temporaryHome();
    const script = "fs.writeSync(1, 'so far'); fs.writeFileSync('up', ''); setTimeout(() => {}, 60000)";
    const { child, result } = user.start([...run(), "--json", ...node(script)]);
    await expect.poll(() => existsSync(join(user.project, "up")), { timeout: 30_000 }).toBe(true);
    child.kill("SIGTERM");
    const { code, lines } = await result;
    expect([code, lines()[0].signal, String(await contentOf(lines()[0].id))]).toEqual([
      143,
      "SIGTERM",
      "so far",
    ]);
  });

  test("output past the limit ends the command", async () => {
    const script =
      "const more = () => process.stdout.write(Buffer.alloc(65536), more); process.stdout.on('error', () => {}); more()";
    expect(await temporaryHome().run([...run(), ...node(script)])).toMatchObject({
      code: 125,
      stdout: "",
      stderr: expect.stringContaining("limits.artifactBytes"),
    });
  });

  test("a missing command stores nothing", async () => {
    const { code, stderr } = await temporaryHome().run([...run(), "--user", "nobody", "--", "ls -l"]);
    expect([code, stderr]).toEqual([127, expect.stringContaining("No shell is involved")]);
    expect((await server.clients({ user: "nobody" }).artifacts.listArtifacts({})).artifacts).toEqual([]);
  });

  test("the command does not run when its output could not be stored", async () => {
    const user = temporaryHome();
    const { code } = await user.run([...run(), "--token", "wrong", ...node("fs.writeFileSync('ran', '')")]);
    expect([code, existsSync(join(user.project, "ran"))]).toEqual([125, false]);
  });
});

test("it prints a ticket with no server running, and loads none of the configured code", async () => {
  const user = temporaryHome();
  user.save("project/tool.mjs", "(await import('node:fs')).writeFileSync('loaded', '')");
  const file = user.save("project/config.json", {
    modules: { m: { path: "tool.mjs", isolation: "none" } },
    hooks: ["tool.mjs"],
  });
  const script = "console.log('to out'); console.error('to err')";
  const { stdout, stderr, code } = await user.run([
    "run",
    "--config",
    file,
    "--merge-stderr",
    ...node(script),
  ]);
  expect([code, stderr, existsSync(join(user.project, "loaded"))]).toEqual([0, "", false]);
  expect(stdout).toMatch(/^Stored as artifact:\/\/\w+ \(node-output, text\/plain, 14 bytes\).*to err/s);
});
