import { renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Code } from "@connectrpc/connect";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { type ClientOptions, createClient } from "../../clients/typescript/src/index.js";
import type { TokenSpec } from "../../server/access/tokens.js";
import { parseConfig } from "../../server/config/parse.js";
import { checkOpenMode } from "../../server/doors/server.js";
import { connectHost, fixtureUpstream } from "../fixtures/mcp-host.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";
import { runProgram, tokenFor } from "../fixtures/tokens.js";

let server: TestServer;
beforeAll(async () => {
  const mcpServers = { up: fixtureUpstream(), down: { command: "coatcheck-no-such-program" } };
  server = await startTestServer({ logLevel: "trace", mcpServers }, { env: { COATCHECK_AUTH: "true" } });
});
afterAll(() => server.stop());

const holding = (token: string, options?: ClientOptions) =>
  createClient({ addr: server.url, token, ...options });
const as = async (spec: Partial<TokenSpec>, options?: ClientOptions) =>
  holding(await tokenFor(server, spec), options);
const reasonOf = (call: Promise<unknown>) =>
  call.then(
    () => "allowed",
    (error) => error.reason,
  );
const onKeys = (...args: string[]) => runProgram([...args, "--data-dir", server.dataDir]);

async function watchUntilRefused(token: string, whenReady = async () => {}) {
  try {
    for await (const _ of server.clients({ token }).artifacts.watchArtifacts({})) await whenReady();
  } catch (error) {
    return error;
  }
}

test("a token made beside a running server works, and carries its flags", async () => {
  const flags = ["--sandbox", "acme", "--user", "ann", "--session", "s", "--role", "reader", "--ttl", "10m"];
  const { out: token } = await onKeys("token", "create", ...flags, "--tools", "up__{a,b},read_*");
  const { out } = await runProgram(["whoami", "--json", "--addr", server.url], { ARTIFACT_TOKEN: token });
  const { expireTime, ...caller } = JSON.parse(out);
  expect(caller).toEqual({
    sandboxId: "acme",
    userId: "ann",
    sessionId: "s",
    role: "reader",
    tools: ["up__{a,b}", "read_*"],
  });
  expect(Date.parse(expireTime)).toBeLessThanOrEqual(Date.now() + 600_000);
  expect(await onKeys("token", "create", "--user", "")).toMatchObject({ code: 2, out: "" });
  expect(await runProgram(["ls", "--addr", server.url])).toMatchObject({
    code: 4,
    err: expect.stringContaining("coatcheck token create"),
  });
});

test.each<[Partial<TokenSpec>, ClientOptions, object | undefined]>([
  [{ user: "ann" }, { session: "s", role: "reader" }, { userId: "ann", sessionId: "s", role: "reader" }],
  [{ session: "s" }, { session: "s" }, { sessionId: "s" }],
  [
    { role: "admin", session: "s" },
    { user: "bob", role: "writer" },
    { userId: "bob", sessionId: "", role: "writer" },
  ],
  [{ session: "s" }, { session: "t" }, undefined],
  [{ user: "ann" }, { user: "bob" }, undefined],
  [{ role: "admin" }, { sandbox: "other" }, undefined],
  [{ role: "reader" }, { role: "writer" }, undefined],
  [{}, { role: "admin" }, undefined],
])("the token %j with the headers %j is %j", async (spec, headers, expected) => {
  const answer = (await as(spec, headers)).whoami();
  if (expected) expect(await answer).toMatchObject(expected);
  else expect(await reasonOf(answer)).toBe("IDENTITY_EXCEEDS_TOKEN");
});

test("a token for one session creates that session and no other, and MCP's _meta cannot leave it", async () => {
  const token = await tokenFor(server, { user: "cat", session: "mine" });
  expect(await reasonOf(holding(token).sessions.create({ id: "other" }))).toBe("IDENTITY_EXCEEDS_TOKEN");
  expect(await reasonOf(holding(token).sessions.create({ id: "mine" }))).toBe("allowed");
  const host = await connectHost("v2", {
    url: `${server.url}/mcp`,
    headers: { authorization: `Bearer ${token}` },
  });
  onTestFinished(() => host.close());
  await expect(
    host.callTool({ name: "list_artifacts", _meta: { "coatcheck/session": "other" } }),
  ).rejects.toThrow("does not allow the session");
});

test("a watch ends when its token expires", async () => {
  let ready = false;
  const error = await watchUntilRefused(await tokenFor(server, { ttlMs: 2000 }), async () => {
    ready = true;
  });
  expect(ready).toBe(true);
  expect(error).toMatchObject({ code: Code.Unauthenticated, rawMessage: expect.stringContaining("expired") });
});

describe("tools", () => {
  test("an allow-list hides the other tools from listing, execution and suggestions", async () => {
    const { tools } = await as({ tools: ["up__e*", "read_artifact"] });
    expect((await tools.list()).map(({ name }) => name)).toEqual(["read_artifact", "up__echo"]);
    expect((await tools.call("up__echo", {})).isError).toBe(false);
    for (const name of ["up__rows", "up__rowz", "write_artifact", "down__x"]) {
      const { error } = await tools.call(name, {});
      expect(error?.code).toBe("not_found");
      expect(["read_artifact", "up__echo"]).toEqual(expect.arrayContaining(error?.suggestions ?? []));
    }
    expect(await (await as({ tools: [] })).tools.list()).toEqual([]);
  });

  test("a reader runs only read-only tools, and gets a ticket for a large result", async () => {
    const reader = await as({ user: "rita", role: "reader" });
    expect(
      (await reader.tools.list()).map(({ name }) => name).filter((name) => name.startsWith("up__")),
    ).toEqual(["up__fill"]);
    expect((await reader.tools.call("up__echo", {})).error?.code).toBe("unauthorized");
    const { artifacts } = await reader.tools.call("up__fill", { bytes: 50_000 });
    expect(await reader.text(artifacts[0] ?? "")).toHaveLength(50_000);
  });

  test("`coatcheck mcp --auth` is whoever ARTIFACT_TOKEN says, and keeps the token from upstreams", async () => {
    const args = ["mcp", "--auth", "--config", server.configFile, "--log-level", "silent"];
    expect(await runProgram(args)).toMatchObject({ code: 4 });
    const token = await tokenFor(server, { user: "mo", tools: ["write_artifact", "up__about"] });
    const host = await connectHost("v2", {
      command: process.execPath,
      args: [PROGRAM, ...args],
      env: cleanEnv({ ARTIFACT_TOKEN: token }),
    });
    onTestFinished(() => host.close());
    expect((await host.listTools()).tools).toHaveLength(2);
    await host.callTool({ name: "write_artifact", arguments: { filename: "mo.txt", content: "hi" } });
    const { artifacts } = await holding(token).rpc.artifacts.listArtifacts({});
    expect(artifacts).toMatchObject([{ filename: "mo.txt", userId: "mo" }]);
    expect(JSON.stringify(await host.callTool({ name: "up__about" }))).toMatch(
      new RegExp(`^(?!.*${token}).*PATH`),
    );
  });
});

test("only token mode may listen beyond loopback", () => {
  expect(() => checkOpenMode(parseConfig({ listen: "0.0.0.0:9590" }))).toThrow("--auth");
  expect(() =>
    checkOpenMode(parseConfig({ listen: "0.0.0.0:9590", auth: { required: true } })),
  ).not.toThrow();
});

test("readiness needs no token, and does not say why a store is down", async () => {
  const blobs = join(server.dataDir, "blobs");
  renameSync(blobs, `${blobs}.away`);
  writeFileSync(blobs, "");
  const answer = await (await fetch(`${server.url}/readyz`)).json();
  rmSync(blobs);
  renameSync(`${blobs}.away`, blobs);
  expect(answer).toEqual({ status: "unavailable", stores: { metadata: "ok", blobs: "unavailable" } });
});

test("no token reaches the log", async () => {
  expect(await reasonOf(holding(`${await tokenFor(server)}x`).whoami())).toBe("TOKEN_INVALID");
  await expect.poll(() => server.log).toContain("TOKEN_INVALID");
  expect(server.log).not.toMatch(/eyJ/);
});

test("a rotated key still verifies; retiring it ends its tokens, their grants and their watches", async () => {
  const old = JSON.parse((await onKeys("token", "create", "--json")).out);
  const { out: newId } = await onKeys("key", "rotate");
  expect((await onKeys("key", "list")).out).toBe(`${newId}  signs\n${old.keyId}  verifies`);
  const fresh = await as({});
  await fresh.whoami();
  const grant = await holding(old.token).grant([], { allowWrite: true });

  const error = await watchUntilRefused(
    old.token,
    async () => void (await onKeys("key", "retire", old.keyId)),
  );
  expect(error).toMatchObject({ code: Code.Unauthenticated });
  expect(await reasonOf(holding(old.token).whoami())).toBe("TOKEN_INVALID");
  expect(await reasonOf(holding(grant.token).whoami())).toBe("TOKEN_INVALID");
  expect(await reasonOf(fresh.whoami())).toBe("allowed");
});
