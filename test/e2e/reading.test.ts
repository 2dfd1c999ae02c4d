import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { encode } from "gpt-tokenizer/encoding/o200k_base";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { connectHost } from "../fixtures/mcp-host.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";

const dataset = (name) => readFileSync(`node_modules/vega-datasets/data/${name}`);
const ZIP_LINES = dataset("zipcodes.csv").toString().trimEnd().split("\n");

let server: TestServer;
let client: Client;
let host: Awaited<ReturnType<typeof connectHost>>;
let zips: string;
let quakes: string;
const put = async (filename, content = dataset(filename)) => (await client.put(content, { filename })).uri;
const read = async (args) =>
  (await host.callTool({ name: "read_artifact", arguments: args })).content.map((block) => block.text);

beforeAll(async () => {
  server = await startTestServer();
  client = createClient({ addr: server.address });
  host = await connectHost("v2", { url: `${server.url}/mcp` });
  [zips, quakes] = await Promise.all([put("zipcodes.csv"), put("earthquakes.json")]);
});
afterAll(async () => {
  await host.close();
  await server.stop();
});

test("a model that follows the notes of a cut search sees every match", async () => {
  let text = "";
  let calls = 0;
  for (let offset = 0; !Number.isNaN(offset); calls++) {
    const [page, note] = await read({ id: zips, grep: ",VT,", offset });
    expect(Buffer.byteLength(page)).toBeLessThanOrEqual(8000);
    text += page;
    offset = Number(/Cut here: repeat this call with offset=(\d+)/.exec(note)?.[1]);
  }
  expect(calls).toBeGreaterThan(1);
  expect(text).toBe(ZIP_LINES.map((line, n) => (line.includes(",VT,") ? `${n + 1}:${line}\n` : "")).join(""));
});

test("a whole answer has no note, and an empty one says so", async () => {
  expect(await read({ id: zips, head: 1 })).toEqual([`${ZIP_LINES[0]}\n`]);
  expect(await read({ id: zips, tail: 1 })).toEqual([`${ZIP_LINES.at(-1)}\n`]);
  expect(await read({ id: zips, start_line: 40_000, line_count: 1 })).toEqual([`${ZIP_LINES[39_999]}\n`]);
  expect(await read({ id: zips, grep: "Atlantis" })).toEqual(["[No line matches.]"]);
});

test("JSONPath starts at the pointer, and its pages join up", async () => {
  const { features } = JSON.parse(dataset("earthquakes.json").toString());
  const expected = features.filter(({ properties }) => properties.mag > 0.5).map(({ id }) => id);
  const options = { jsonPath: "$[?@.properties.mag > 0.5].id", maxBytes: 15_000 };
  const texts = [];
  for await (const { text, valueCount } of client.slices(`${quakes}#/features`, options)) {
    expect(valueCount).toBe(expected.length);
    texts.push(text);
  }
  expect(texts.length).toBeGreaterThan(1);
  expect(JSON.parse(texts.join(""))).toEqual(expected);
});

test("the description comes as data, and its pointer leads to the rows", async () => {
  const { content, ticket } = await client.describe(quakes);
  expect(content.table).toMatchObject({ pointer: "/features", rowCount: 1707, isEstimate: false });
  expect(content.table.columns.at(-1)).toEqual({ name: "id", type: "text" });
  expect(content.outline).toContainEqual(expect.objectContaining({ pointer: "/bbox", length: 6 }));
  const { text } = await client.slice(`${quakes}${/#\/features/.exec(ticket)}/0/id`);
  expect(JSON.stringify(text)).toBe(content.table.rows[0].at(-1));
});

test("mistakes are explained, also those found in the other process", async () => {
  expect((await read({ id: `${quakes}#/feature` }))[0]).toMatch(/has the keys .*"features"/);
  expect((await read({ id: quakes, json_path: ".features[]" }))[0]).toMatch(
    /not a JSONPath query.*Write it like/,
  );
  expect((await read({ id: zips, head: 1, tail: 1 }))[0]).toContain("only one");
  await expect(client.slice(await put("7zip.png"))).rejects.toMatchObject({ reason: "NOT_TEXT" });
});

test("a runaway JSONPath query is ended, and the server answers meanwhile", async () => {
  const strict = await startTestServer({ limits: { sliceTimeout: "2s" } });
  onTestFinished(() => strict.stop());
  const other = createClient({ addr: strict.address });
  const deep = await other.put(`${"[".repeat(100)}${"]".repeat(100)}`, { filename: "deep.json" });
  const runaway = other.slice(deep, { jsonPath: `$${"..*".repeat(9)}.x` }).catch((error) => error);
  expect(await Promise.race([runaway, other.slice(deep, { maxBytes: 4 })])).toMatchObject({ text: "[[[[" });
  expect(await runaway).toMatchObject({ reason: "SLICE_TIMEOUT" });
});

test("the command prints every page, or says where it stopped", async () => {
  const env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address });
  const run = (...args) =>
    promisify(execFile)(process.execPath, [PROGRAM, "read", zips, ...args], { env, maxBuffer: 1e7 });
  expect((await run("--start-line", "2")).stdout === `${ZIP_LINES.slice(1).join("\n")}\n`).toBe(true);
  expect(await run("--max-bytes", "8")).toEqual({
    stdout: "zip_code",
    stderr: "Cut: continue with --offset 8\n",
  });
});

test("a pipeline hands on all the matching lines, without numbers", async () => {
  const steps = [
    { id: "found", tool: "read_artifact", arguments: { id: zips, grep: ",VT," } },
    { id: "copy", tool: "write_artifact", arguments: { filename: "vt.txt", content: "step://found" } },
  ];
  expect(await host.callTool({ name: "run_pipeline", arguments: { steps } })).not.toMatchObject({
    isError: true,
  });
  const expected = ZIP_LINES.filter((line) => line.includes(",VT,"));
  expect(await client.text(await client.find({ filename: "vt.txt" }))).toBe(`${expected.join("\n")}\n`);
});

test("the tool's definition costs at most 260 tokens", async () => {
  const { tools } = await host.listTools();
  expect(
    encode(JSON.stringify(tools.find(({ name }) => name === "read_artifact"))).length,
  ).toBeLessThanOrEqual(260);
});
