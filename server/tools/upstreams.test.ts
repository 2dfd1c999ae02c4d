import { expect, test, vi } from "vitest";
import { as, startApp } from "../../test/fixtures/app.js";
import { fixtureUpstream } from "../../test/fixtures/mcp-host.js";
import { resultText } from "./tool.js";
import { publicToolName } from "./tool-name.js";

const caller = as({});

async function start(config) {
  const { tools } = await startApp(config);
  return { tools, call: (name, args = {}, who = caller) => tools.execute(name, args, { caller: who }) };
}

test("a missing, a hanging and a noisy server leave the others working", async () => {
  const { tools, call } = await start({
    mcpServers: {
      missing: { command: "coatcheck-no-such-command" },
      mute: { ...fixtureUpstream("--mute"), timeouts: { connect: "300ms" } },
      noisy: fixtureUpstream("--noisy"),
      off: { ...fixtureUpstream(), disabled: true },
    },
  });
  expect(resultText((await call("noisy__fill", { bytes: 2 })).result)).toBe("xx");
  expect(new Set((await tools.list(caller)).map(({ source }) => source.server))).toEqual(
    new Set(["", "noisy"]),
  );
  expect((await call("missing__fill")).error).toMatchObject({
    code: "upstream_unavailable",
    message: expect.stringContaining('"coatcheck-no-such-command" was not found'),
  });
  expect((await call("mute__fill")).error?.message).toContain("did not answer within 0.3 s");
});

test("a crash or a timeout fails one call, and the next works", async () => {
  const { call } = await start({
    mcpServers: { up: { ...fixtureUpstream(), timeouts: { call: "1500ms" } } },
  });
  expect((await call("up__crash")).error).toMatchObject({ code: "upstream_unavailable", retryable: false });
  expect((await call("up__fill", { bytes: 1 })).error).toBeUndefined();
  expect((await call("up__hang")).error).toMatchObject({ code: "timeout", retryable: false });
  expect((await call("up__fill", { bytes: 1 })).error).toBeUndefined();
});

test("a result over 10 MiB is ticketed; past the limit it is a clear error, and the next call works", async () => {
  const { call } = await start({
    mcpServers: { up: fixtureUpstream() },
    limits: { upstreamResultBytes: "12MiB" },
  });
  expect((await call("up__fill", { bytes: 13e6 })).error?.message).toContain("limits.upstreamResultBytes");
  const { artifacts } = await call("up__fill", { bytes: 11e6 });
  expect(artifacts).toMatchObject([{ sizeBytes: 11e6 }]);
  expect((await call("up__echo", { text: artifacts[0].uri })).error).toMatchObject({
    code: "invalid_arguments",
    message: expect.stringContaining("limits.stdioArgumentBytes"),
  });
});

test("a child gets the configured environment and none of ours", async () => {
  vi.stubEnv("PRIVATE_TO_COATCHECK", "1");
  const { call } = await start({ mcpServers: { up: { ...fixtureUpstream(), env: { GIVEN: "yes" } } } });
  const { env } = JSON.parse(resultText((await call("up__about")).result));
  expect(env).toMatchObject({ GIVEN: "yes", PATH: process.env.PATH });
  expect(env).not.toHaveProperty("PRIVATE_TO_COATCHECK");
});

test("the threshold is set per server and per tool, and a result that cannot be stored says that the tool ran", async () => {
  const overrides = {
    tickets: { threshold: 100 },
    toolOverrides: { fill: { tickets: { threshold: "1MiB" } } },
  };
  const { call } = await start({ mcpServers: { up: { ...fixtureUpstream(), ...overrides } } });
  expect((await call("up__rows", { count: 50 })).artifacts).toHaveLength(1);
  expect((await call("up__fill", { bytes: 2 ** 20 })).artifacts).toHaveLength(0);
  expect((await call("up__fill", { bytes: 2 ** 20 + 1 })).artifacts).toHaveLength(1);
  expect((await call("up__rows", { count: 50 }, as({ session: "never-made" }))).error).toMatchObject({
    code: "result_not_stored",
    message: expect.stringMatching(/^The tool did run.*50 rows/s),
  });
});

test("every page of tools is listed, under names that models take", async () => {
  const { tools, call } = await start({ mcpServers: { "my server": fixtureUpstream() } });
  const listed = (await tools.list(caller)).filter(({ source }) => source.server);
  expect(listed).toHaveLength(8);
  for (const { advertised } of listed) expect(advertised.name).toMatch(/^[\w-]{1,47}$/);
  const long = listed.find(({ definition }) => definition.name.startsWith("fill.again"));
  expect(resultText((await call(long?.advertised.name)).result)).toBe("reached");
});

test("names that would collide stay apart", () => {
  const pairs = [
    ["a", "b__c"],
    ["a__b", "c"],
    ["a", "_b"],
    ["a_", "b"],
    ["a", "b.c"],
    ["a", "b c"],
    ["a", "b_c"],
  ];
  expect(new Set(pairs.map(([server, tool]) => publicToolName(server, tool))).size).toBe(pairs.length);
});
