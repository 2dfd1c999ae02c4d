import { execFile } from "node:child_process";
import { hash, randomBytes } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { cleanEnv, startTestServer, type TestServer } from "../fixtures/server.js";
import { tokenFor } from "../fixtures/tokens.js";

const LANGUAGES = ["typescript", "python", "go", "rust"];
const FILES = {
  "empty.txt": Buffer.alloc(0),
  "every-byte.bin": Buffer.from(Array.from({ length: 512 }, (_, n) => n % 256)),
  "größe 1 + 日本語 😀&=%.txt": Buffer.from("\ufeffeins\r\nzwei"),
  "large.bin": randomBytes(100 * 2 ** 20),
};
const EXPECTED = Object.entries(FILES).map(([filename, bytes]) => ({
  filename,
  size: bytes.length,
  sha256: hash("sha256", bytes),
}));

const folder = mkdtempSync(join(tmpdir(), "coatcheck-languages-"));
const paths = Object.keys(FILES).map((name) => join(folder, name));
const written: Record<string, string[]> = {};
const tokens: Record<string, string> = {};
let server: TestServer;

async function scenario(language, token, ...args) {
  const env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_TOKEN: token });
  const { stdout } = await promisify(execFile)(resolve("clients", language, "scenario.sh"), args, { env });
  return stdout
    .trim()
    .split("\n")
    .map((line) => (line.startsWith("{") ? JSON.parse(line) : line));
}

beforeAll(async () => {
  for (const [name, bytes] of Object.entries(FILES)) writeFileSync(join(folder, name), bytes);
  server = await startTestServer({ auth: { required: true } });
  tokens.owner = await tokenFor(server, { user: "ada" });
  tokens.reader = await tokenFor(server, { user: "ada", role: "reader" });
  tokens.stranger = await tokenFor(server, { user: "bob" });
  for (const language of LANGUAGES)
    written[language] = await scenario(language, tokens.owner, "write", ...paths);
});
afterAll(async () => {
  await server.stop();
  rmSync(folder, { recursive: true });
});

test.each(LANGUAGES.flatMap((reader) => LANGUAGES.map((writer) => [reader, writer])))(
  "%s reads what %s wrote",
  async (reader, writer) => {
    const into = mkdtempSync(join(folder, "read-"));
    expect(await scenario(reader, tokens.owner, "read", into, ...written[writer])).toEqual(EXPECTED);
    const saved = EXPECTED.map((_, index) => hash("sha256", readFileSync(join(into, String(index)))));
    expect(saved).toEqual(EXPECTED.map(({ sha256 }) => sha256));
    rmSync(into, { recursive: true });
  },
);

test.each(LANGUAGES)("%s tells what is missing from what is forbidden", async (language) => {
  const into = mkdtempSync(join(folder, "refused-"));
  const [, own] = written[language];
  expect([
    ...(await scenario(language, tokens.stranger, "read", into, own, "artifact://aaaaaaaaaaaaaaa")),
    ...(await scenario(language, tokens.reader, "write", paths[1], paths[3])),
    ...(await scenario(language, "wrong", "read", into, own)),
  ]).toEqual(
    ["not_found", "not_found", "permission_denied", "permission_denied", "unauthenticated"].map((error) => ({
      error,
    })),
  );
});
