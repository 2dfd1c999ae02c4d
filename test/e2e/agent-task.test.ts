import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { createAgent, createRouter, providerModel } from "../../clients/typescript/src/agent/index.js";
import { createClient } from "../../clients/typescript/src/index.js";
import { filesystemUpstream } from "../fixtures/handoff.js";
import { FAULTS, PROVIDERS, startProvider } from "../fixtures/provider.js";
import { SIGNATURE, TOKENS } from "../fixtures/provider-wires.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const KEY = "dummy-key-0123456789";
const root = mkdtempSync(join(tmpdir(), "coatcheck-agent-"));
const folder = join(root, "files");
const source = join(folder, "zipcodes.csv");
let server: TestServer;
let rowsInTexas: number;

beforeAll(async () => {
  server = await startTestServer({ mcpServers: { files: filesystemUpstream(folder) } });
  copyFileSync(new URL("../../node_modules/vega-datasets/data/zipcodes.csv", import.meta.url), source);
  rowsInTexas = readFileSync(source, "utf8").match(/,TX,/g).length;
});
afterAll(async () => {
  await server.stop();
  rmSync(root, { recursive: true, force: true });
});

/** Each turn works from the result before it, as the provider received that. */
function task(target) {
  const sql = "SELECT count(*) AS n FROM data WHERE state = 'TX'";
  return {
    read: () => ({
      text: "Reading the file.",
      calls: [{ name: "files__read_text_file", args: { path: source } }],
    }),
    query: ([ticket]) => ({
      calls: [{ name: "query_artifact", args: { id: /artifact:\/\/\w+/.exec(ticket)[0], sql } }],
    }),
    write: ([, rows]) => ({
      text: "Saving the count.",
      calls: [{ name: "files__write_file", args: { path: target, content: /\b\d{4}\b/.exec(rows)[0] } }],
    }),
    done: { text: "The count is saved." },
  };
}

const modelOf = ({ spec, baseUrl }) => providerModel(spec, { baseUrl, apiKey: KEY });
const failing = (turn, fault) => (results) => ({ ...turn(results), fault });
const TOO_MANY = { status: 429, message: `Slow down, ${KEY}`, headers: { "retry-after-ms": "5" } };

async function complete(user, model, target) {
  const client = createClient({ addr: server.address, user });
  const events = [];
  for await (const event of createAgent({ client, model }).stream("Count the Texan rows."))
    events.push(event);
  expect(events.at(-1)).toEqual({
    kind: "finish",
    reason: "done",
    text: "The count is saved.",
    steps: 4,
    usage: { inputTokens: 4 * TOKENS.inputTokens, outputTokens: 4 * TOKENS.outputTokens },
  });
  expect(readFileSync(target, "utf8")).toBe(String(rowsInTexas));
  expect(JSON.stringify(events)).not.toContain(KEY);
  const audited = async () => {
    const tools = [];
    for await (const { tool } of client.tools.audit()) tools.push(tool);
    return tools.sort();
  };
  await expect
    .poll(audited, { timeout: 30_000 })
    .toEqual(["files__read_text_file", "files__write_file", "query_artifact"]);
  return events.filter(({ kind }) => kind === "retry");
}

describe("reading 2 MB, querying it and writing the answer", () => {
  it.each(PROVIDERS)(
    "completes on %s through a 429 and broken streams, running each tool once",
    async (name) => {
      const target = join(folder, `${name}.txt`);
      const { read, query, write, done } = task(target);
      const [first, ...others] = FAULTS;
      const turns = [
        TOO_MANY,
        read,
        failing(query, first),
        query,
        ...others.map((fault) => failing(write, fault)),
        write,
        done,
      ];
      const provider = await startProvider(name, turns);
      const retries = await complete(name, createRouter([modelOf(provider)], { backoffMs: 1 }), target);

      expect(retries).toHaveLength(4);
      expect(retries[0]).toMatchObject({ error: { kind: "rate_limit", status: 429 }, waitMs: 5 });
      const { tools, body } = provider.requests.at(-1);
      expect(tools).toEqual(expect.arrayContaining(["files__write_file", "query_artifact"]));
      expect(JSON.stringify(body).length).toBeLessThan(40_000);
      if (name === "anthropic" || name === "gemini")
        expect(JSON.stringify(body).split(SIGNATURE)).toHaveLength(4);
      if (name === "openai") expect(body.tools[0].strict).toBe(false);
    },
  );

  it("completes when every step fails over to another provider", async () => {
    const target = join(folder, "failover.txt");
    const { read, query, write, done } = task(target);
    const providers = [
      await startProvider("anthropic", [read, TOO_MANY]),
      await startProvider("gemini", [query, failing(write, "reset")]),
      await startProvider("openai", [write, { text: "The co", fault: "eof" }]),
      await startProvider("compatible", [done]),
    ];
    const router = createRouter(providers.map(modelOf), { retries: 0, coolDownMs: 600_000 });
    const retries = await complete("failover", router, target);
    expect(retries.map(({ next }) => next)).toEqual(providers.slice(1).map(({ spec }) => spec));
    for (const { requests } of providers.slice(2)) expect(JSON.stringify(requests)).not.toContain(SIGNATURE);
  });
});
