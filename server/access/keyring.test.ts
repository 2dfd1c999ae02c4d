import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../config/parse.js";
import { openKeySource } from "./key-sources.js";
import { createKeyring } from "./keyring.js";

const [OLD, NEW] = ["o".repeat(32), "n".repeat(32)];
const keyringOf = (config: object, now = Date.now) => createKeyring(openKeySource(parseConfig(config)), now);
const invalid = { reason: "TOKEN_INVALID" };

test("a token is good for its own purpose only, until its last millisecond", async () => {
  let now = 1_700_000_000_123;
  const keyring = keyringOf({ auth: { keys: OLD } }, () => now);
  const token = await keyring.sign("download", { id: "a" }, 500);
  await expect(keyring.verify("access", token)).rejects.toMatchObject(invalid);
  now += 499;
  expect((await keyring.verify("download", token)).claims).toEqual({ id: "a" });
  now += 1;
  await expect(keyring.verify("download", token)).rejects.toMatchObject({ reason: "TOKEN_EXPIRED" });
});

test("no character of a token can be changed", async () => {
  const keyring = keyringOf({ auth: { keys: OLD } });
  const token = await keyring.sign("access", { sub: "ann" }, 60_000);
  for (let at = 0; at < token.length; at++) {
    const altered = token.slice(0, at) + String.fromCharCode(token.charCodeAt(at) + 1) + token.slice(at + 1);
    await expect(keyring.verify("access", altered)).rejects.toMatchObject(invalid);
  }
});

test("of the configured keys, the first signs and all verify", async () => {
  const [before, during, after] = [OLD, `${NEW}, ${OLD}`, [NEW]].map((keys) => keyringOf({ auth: { keys } }));
  const [early, late] = [await before?.sign("a", {}, 60_000), await during?.sign("a", {}, 60_000)];
  await expect(during?.verify("a", early as string)).resolves.toBeDefined();
  await expect(after?.verify("a", late as string)).resolves.toBeDefined();
  await expect(after?.verify("a", early as string)).rejects.toMatchObject(invalid);
  expect(() => keyringOf({ auth: { keys: "hunter2" } })).toThrow(/^(?!.*hunter2).*at least 32 characters/);
});

test("keyrings that make their first keys at once accept each other's tokens, and keep the keys private", async () => {
  const dataDir = mkdtempSync(join(tmpdir(), "coatcheck-keys-"));
  onTestFinished(() => rmSync(dataDir, { recursive: true }));
  const keyrings = [1, 2, 3].map(() => keyringOf({ dataDir }));
  const tokens = await Promise.all(keyrings.map((keyring, n) => keyring.sign("a", { n }, 60_000)));
  for (const keyring of keyrings) {
    for (const [n, token] of tokens.entries())
      expect((await keyring.verify("a", token)).claims).toEqual({ n });
  }
  if (process.platform === "win32") return;
  for (const name of ["", ...readdirSync(join(dataDir, "keys"))]) {
    expect(statSync(join(dataDir, "keys", name)).mode & 0o077).toBe(0);
  }
});
