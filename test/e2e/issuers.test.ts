import { generateKeyPairSync, type KeyObject } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { SignJWT, UnsecuredJWT } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { startServer } from "../../server/index.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 });
const ec = generateKeyPairSync("ec", { namedCurve: "P-256" });
const stranger = generateKeyPairSync("ec", { namedCurve: "P-256" });
const pem = rsa.publicKey.export({ type: "spki", format: "pem" }) as string;
const jwksOf = (key: KeyObject) => JSON.stringify({ keys: [key.export({ format: "jwk" })] });
const folder = mkdtempSync(join(tmpdir(), "coatcheck-issuers-"));
const [publicKeyFile, jwksFile] = [join(folder, "key.pem"), join(folder, "jwks.json")];
const fetched: string[] = [];
const provider = createServer(({ url = "" }, response) => {
  fetched.push(url);
  response.writeHead(url === "/broken" ? 500 : 200).end(jwksOf((url === "/keys" ? ec : stranger).publicKey));
});

let server: TestServer;
let providerUrl: string;
beforeAll(async () => {
  await once(provider.listen(0, "127.0.0.1"), "listening");
  providerUrl = `http://127.0.0.1:${(provider.address() as AddressInfo).port}`;
  // As Windows tools save them.
  writeFileSync(publicKeyFile, `\ufeff${pem.replaceAll("\n", "\r\n")}`);
  writeFileSync(jwksFile, `\ufeff${jwksOf(ec.publicKey)}`, "utf16le");
  const common = { audience: "coatcheck", algorithms: ["ES256" as const] };
  const claims = { user: "email", sandbox: "https://acme.test/org", role: "/realm/groups", tools: "scope" };
  const issuers = [
    { issuer: "pem", audience: "coatcheck", publicKeyFile, sandbox: "acme" },
    { ...common, issuer: "file", jwksFile },
    {
      ...common,
      issuer: "url",
      jwksUrl: `${providerUrl}/keys`,
      claims,
      roles: { ops: "admin", staff: "writer" } as const,
    },
    { ...common, issuer: "broken", jwksUrl: `${providerUrl}/broken` },
  ];
  server = await startTestServer({ auth: { required: true, issuers } });
});
afterAll(async () => {
  await server.stop();
  provider.close();
  rmSync(folder, { recursive: true });
});

const inSeconds = (seconds: number) => Math.floor(Date.now() / 1000) + seconds;
const base = { iss: "pem", aud: "coatcheck", sub: "ann", exp: inSeconds(600) };
const sign = (
  claims: object,
  alg = "RS256",
  key: KeyObject | Uint8Array = alg === "ES256" ? ec.privateKey : rsa.privateKey,
  header = {},
) => new SignJWT({ ...base, ...claims }).setProtectedHeader({ alg, ...header }).sign(key);
const whoIs = async (token: string | Promise<string>) =>
  createClient({ addr: server.url, token: await token })
    .whoami()
    .catch((error) => error.reason);

test("a JWT under a PEM key is its subject, and claims that are not mapped count for nothing", async () => {
  expect(await whoIs(sign({ role: "admin", sandbox: "other", nbf: inSeconds(10) }))).toMatchObject({
    sandboxId: "acme",
    userId: "ann",
    role: "writer",
  });
});

test("mapped claims give the sandbox, user, role and tools, and a missing one never gives more", async () => {
  const claims = { iss: "url", email: "ann@acme.test", "https://acme.test/org": 42 };
  const full = { ...claims, realm: { groups: ["staff", "ops"] }, scope: "read_* up__*" };
  expect(await whoIs(sign(full, "ES256"))).toMatchObject({
    sandboxId: "42",
    userId: "ann@acme.test",
    role: "admin",
    tools: ["read_*", "up__*"],
  });
  expect(
    await whoIs(sign({ ...claims, realm: { groups: ["admin", "constructor"] } }, "ES256")),
  ).toMatchObject({ role: "reader", tools: [] });
  expect(await whoIs(sign({ ...full, "https://acme.test/org": undefined }, "ES256"))).toBe("TOKEN_INVALID");
});

test.each([
  ["another audience", () => sign({ aud: "other" })],
  ["an unknown issuer", () => sign({ iss: "other" })],
  ["another issuer's key", () => sign({ iss: "file" })],
  ["no expiry", () => sign({ exp: undefined })],
  ["a start in the future", () => sign({ nbf: inSeconds(300) })],
  ["no subject", () => sign({ sub: "" })],
  ["a subject that is no name", () => sign({ sub: "grant x" })],
  ["an algorithm that is not listed", () => sign({}, "PS256")],
  ["the public key as an HMAC secret", () => sign({}, "HS256", Buffer.from(pem))],
  ["no signature", () => new UnsecuredJWT(base).encode()],
])("a JWT with %s is invalid", async (_, make) => {
  expect(await whoIs(make())).toBe("TOKEN_INVALID");
});

test("a JWT ends at its expiry, with no allowance", async () => {
  for (const seconds of [-1, -600])
    expect(await whoIs(sign({ exp: inSeconds(seconds) }))).toBe("TOKEN_EXPIRED");
});

test("keys that a token points to are not fetched", async () => {
  expect(await whoIs(sign({ iss: "url" }, "ES256", stranger.privateKey, { jku: `${providerUrl}/own` }))).toBe(
    "TOKEN_INVALID",
  );
  expect(fetched).not.toContain("/own");
});

test("an issuer whose keys cannot be fetched is unavailable, and not a bad token", async () => {
  expect(await whoIs(sign({ iss: "broken" }, "ES256"))).toBe("ISSUER_KEYS_UNAVAILABLE");
});

test("a changed key file counts without a restart", async () => {
  const old = await sign({ iss: "file" }, "ES256");
  expect(await whoIs(old)).toMatchObject({ userId: "ann" });
  writeFileSync(jwksFile, jwksOf(stranger.publicKey));
  await expect.poll(() => whoIs(old), { timeout: 10_000 }).toBe("TOKEN_INVALID");
  expect(await whoIs(sign({ iss: "file" }, "ES256", stranger.privateKey))).toMatchObject({ userId: "ann" });
});

test.each([
  [{}, "exactly one of"],
  [{ publicKeyFile: join(folder, "missing") }, "cannot read"],
  [{ jwksFile: publicKeyFile }, "is not a JSON Web Key Set"],
  [{ jwksUrl: "file:///keys.json" }, "expected an https URL"],
  [{ publicKeyFile, algorithms: ["HS256" as never] }, "expected one of RS256"],
])("the issuer %j stops the start", async (keys, message) => {
  const auth = { issuers: [{ issuer: "a", audience: "b", ...keys }] };
  await expect(startServer({ listen: "127.0.0.1:0", dataDir: folder, auth })).rejects.toThrow(message);
});
