import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { cleanEnv, PROGRAM, startTestServer } from "../fixtures/server.js";

const run = (...args: string[]) =>
  spawnSync(process.execPath, [PROGRAM, ...args], { env: cleanEnv(), encoding: "utf8" });

it("moves data from a serving store to a server in memory and back, by the CLI", async () => {
  const memory = { metadata: { provider: "memory" }, blobs: { provider: "memory" } } as const;
  const [source, middle, end] = await Promise.all(
    [{}, { storage: memory }, {}].map((config) => startTestServer(config)),
  );
  onTestFinished(async () => void (await Promise.all([source, middle, end].map((server) => server.stop()))));
  const file = join(dirname(source.configFile), "export.tar");
  const content = randomBytes(3_000_000);
  const stored = await createClient({ addr: source.url }).put(content, { filename: "größe.bin" });

  expect(run("export", file, "--config", source.configFile).stdout).toMatch(
    /^Exported artifacts: 1 \(2.9 MiB/,
  );
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(run("import", file, "--config", middle.configFile).stderr).toMatch(/memory store.*--addr/);
  expect(run("import", file, "--addr", middle.url, "--role", "writer").stderr).toMatch(/admin/);
  expect(run("import", file, "--addr", middle.url, "--sandbox", "other").stderr).toMatch(
    /holds the sandbox "default"/,
  );
  expect(run("import", middle.configFile, "--addr", middle.url).stderr).toMatch(/not a Coatcheck export/);
  expect(run("import", file, "--addr", middle.url).stdout).toBe("Imported artifacts: 1.\n");

  await createClient({ addr: middle.url, sandbox: "other" }).put("not in the default sandbox");
  expect(JSON.parse(run("export", file, "--addr", middle.url, "--json").stdout).exported).toEqual({
    artifacts: 1,
  });
  expect(run("import", file, "--check", "--config", end.configFile).stdout).toMatch(/is whole/);
  expect(run("import", file, "--config", end.configFile).stdout).toBe("Imported artifacts: 1.\n");
  const client = createClient({ addr: end.url });
  expect(await client.get(stored.id)).toEqual(stored);
  expect(content.equals(await client.read(stored.id))).toBe(true);
}, 180_000);

it("makes no empty export of a store that was not meant", () => {
  const folder = mkdtempSync(join(tmpdir(), "coatcheck-export-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, "export.tar");
  expect(run("export", file, "--data-dir", join(folder, "typo")).stderr).toMatch(/no store at .*typo/);
  const env = cleanEnv({ ARTIFACT_GRPC_ADDR: "127.0.0.1:1", HOME: folder, XDG_DATA_HOME: folder });
  const { stderr } = spawnSync(process.execPath, [PROGRAM, "export", file], { env, encoding: "utf8" });
  expect(stderr).toMatch(/--addr 127.0.0.1:1 .*--data-dir/);
  expect(readdirSync(folder)).toEqual([]);
});
