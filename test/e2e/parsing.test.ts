import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { startServer } from "../../server/index.js";
import atSign from "../fixtures/at-sign-format.mjs";
import { TOOLS, write } from "../fixtures/model-output.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";
import { UNCLOSED, unclosedText } from "../fixtures/unclosed-markers.mjs";

const MIB = 2 ** 20;
const fixture = (name) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));
let server: TestServer;
let client: Client;

beforeAll(async () => {
  server = await startTestServer({ callFormats: [fixture("at-sign-format.mjs")] });
  client = createClient({ addr: server.url });
});
afterAll(() => server.stop());

const labelled = (name) => readFileSync(fixture(`tool-calls/${name}`), "utf8");

test.each(
  labelled("cases.jsonl")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line)),
)("$id: $note", async ({ text, calls, problem }) => {
  const parsed = await server.clients().tools.parseToolCalls({ text, toolsJson: labelled("tools.json") });
  expect(
    parsed.calls.map(({ name, argumentsJson }) => ({ name, arguments: JSON.parse(argumentsJson) })),
  ).toEqual(calls);
  expect([...new Set(parsed.problems.map(({ kind }) => kind))]).toEqual(problem ? [problem] : []);
});

test("a parsed call to one of the server's tools runs as it is", async () => {
  const { calls, text } = await client.tools.parse(
    `Saving.\n${write("qwen", "write_artifact", { filename: "42", content: "007" })}`,
  );
  expect(text).toBe("Saving.");
  const { artifacts } = await client.tools.call(calls[0].name, calls[0].args);
  expect(artifacts).toMatchObject([{ filename: "42", sizeBytes: 3 }]);
});

test("a tool that the caller may not run is unknown", async () => {
  const { problems } = await client.with({ role: "reader" }).tools.parse('[delete_artifact(id="x")]');
  expect(problems).toMatchObject([{ kind: "unknown_tool", name: "delete_artifact" }]);
});

test("a provider's response goes in as an object, given tools replace the server's, and digits survive", async () => {
  const use = (name, input) => ({ type: "tool_use", id: name, name, input });
  const content = [use("maps.route", { id: 9007199254740993n }), use("list_artifacts", {})];
  expect(await client.tools.parse({ role: "assistant", content }, { tools: TOOLS })).toMatchObject({
    calls: [{ id: "maps.route", args: { id: 9007199254740993n }, format: "anthropic" }],
    problems: [{ id: "list_artifacts", kind: "unknown_tool" }],
  });
});

test.each(["{", "7", "[null]", '[{"name": "a", "inputSchema": []}]'])(
  "tools_json %s is refused",
  async (tools) => {
    await expect(client.tools.parse("", { tools })).rejects.toMatchObject({
      code: "invalid_argument",
      message: expect.stringContaining("tools_json"),
    });
  },
);

test("8 MiB of unclosed markers give no call while other calls are answered, and one byte more is refused", async () => {
  const kinds = Object.keys(UNCLOSED);
  const mixed = kinds.map((kind) => unclosedText(kind, (4 * MIB) / kinds.length)).join("");
  const text = unclosedText("hermes", 4 * MIB) + mixed;
  const full = text + " ".repeat(8 * MIB - Buffer.byteLength(text));
  let done = false;
  const parsing = client.tools.parse(full, { tools: TOOLS }).finally(() => {
    done = true;
  });
  let answered = 0;
  for (; !done; answered++) await client.tools.parse("Hello.");
  expect((await parsing).calls).toEqual([]);
  expect(answered).toBeGreaterThan(20);
  await expect(client.tools.parse(`${full} `)).rejects.toMatchObject({
    code: "resource_exhausted",
    message: expect.stringContaining("limits.modelTextBytes"),
  });
});

test("a configured module adds a format, under the same rules", async () => {
  const text = '<think>@call ping {}</think>@call maps {} @call save {"path": 7} @call save {"path": "a';
  expect(await client.tools.parse(text, { tools: TOOLS })).toMatchObject({
    calls: [{ name: "save", args: { path: "7" }, format: "at-sign" }],
    problems: [{ kind: "unknown_tool" }, { kind: "truncated" }],
  });
});

test("an embedding program adds a format, and a module that holds none stops the start", async () => {
  const config = {
    listen: "127.0.0.1:0",
    dataDir: join(server.dataDir, "embedded"),
    logLevel: "silent",
  } as const;
  await expect(startServer({ ...config, callFormats: [fixture("unclosed-markers.mjs")] })).rejects.toThrow(
    /not a call format/,
  );
  const embedded = await startServer(config, { callFormats: [atSign] });
  try {
    const { calls } = await createClient({ addr: embedded.url }).tools.parse("@call list_artifacts {}");
    expect(calls).toMatchObject([{ name: "list_artifacts", format: "at-sign" }]);
  } finally {
    await embedded.close();
  }
});

test("coatcheck parse prints calls, and fails when one must not run", () => {
  const tools = join(server.dataDir, "tools.json");
  writeFileSync(tools, JSON.stringify(TOOLS));
  const run = (input, ...flags) =>
    spawnSync(process.execPath, [PROGRAM, "parse", "--addr", server.address, "--tools", tools, ...flags], {
      input,
      env: cleanEnv(),
      encoding: "utf8",
    });
  const call = "Going.\n[maps.route(id=9007199254740993)]";
  expect(run(`${call}\n<tool_call>{`)).toMatchObject({
    status: 7,
    stdout: 'maps.route {"id":9007199254740993}\n',
    stderr: expect.stringMatching(/^truncated: /),
  });
  expect(run(call, "--json")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('{"id":9007199254740993}'),
  });
  expect(run(call, "--text").stdout).toBe("Going.\n");
});
