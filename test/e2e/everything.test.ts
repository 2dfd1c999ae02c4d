import { createRequire } from "node:module";
import type { Client, Tool } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { z } from "zod";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { connectTalkingHost, overHttp } from "../fixtures/talking.js";

const EVERYTHING = {
  command: process.execPath,
  args: [createRequire(import.meta.url).resolve("@modelcontextprotocol/server-everything/dist/index.js")],
};

const ARGUMENTS = {
  echo: { message: " größe 😀 " },
  "get-annotated-message": { messageType: "error", includeImage: true },
  "get-resource-links": { count: 4 },
  "get-resource-reference": { resourceType: "Blob", resourceId: 2 },
  "get-structured-content": { location: "Chicago" },
  "get-sum": { a: 2, b: 3.5 },
  "gzip-file-as-resource": { name: "a.gz", data: "data:text/plain;base64,aGVsbG8=" },
  "simulate-research-query": { topic: "coats" },
  "trigger-long-running-operation": { duration: 0.1, steps: 2 },
  "trigger-sampling-request": { prompt: "Say hello" },
  "trigger-url-elicitation": { url: "https://example.com/sign-in", elicitationId: "visit-1" },
  "args-prompt": { city: "Oslo" },
  "completable-prompt": { department: "Engineering", name: "Alice" },
  "resource-prompt": { resourceType: "Text", resourceId: "3" },
};

/** Leaves out the prefix, the tickets, the time of day, and what each revision adds to every result. */
function comparable({ ttlMs, cacheScope, _meta, ...result }) {
  const text = JSON.stringify(result, (key, value) => {
    if (key === "blob") return Buffer.from(value, "base64").toString("latin1");
    return Array.isArray(value)
      ? value.filter((block) => !JSON.stringify(block).includes("artifact://"))
      : value;
  });
  return JSON.parse(text.replaceAll("all__", "").replace(/\d+:\d\d:\d\d(\s[AP]M)?/g, "TIME"));
}

/** The tools run side by side, except those that ask, since a question on stdio does not name its call. */
async function callAll(names: string[], call: (name: string) => Promise<object>) {
  const results = {};
  const run = async (name) => {
    results[name] = comparable(await call(name));
  };
  const asks = (name) => /roots|sampling|elicitation/.test(name);
  for (const name of names.filter(asks)) await run(name);
  await Promise.all(names.filter((name) => !asks(name)).map(run));
  return results;
}

let direct: Client;
let tools: Tool[];
let results: Record<string, { isError?: boolean }>;

beforeAll(async () => {
  ({ client: direct } = await connectTalkingHost(
    "ada",
    "old",
    new StdioClientTransport({ ...EVERYTHING, stderr: "ignore" }),
  ));
  ({ tools } = await direct.listTools());
  results = await callAll(
    tools.map(({ name }) => name),
    async (name) => {
      const params = { name, arguments: ARGUMENTS[name] ?? {} };
      if (name !== "simulate-research-query") return direct.callTool(params);
      const { task } = await direct.request(
        { method: "tools/call", params: { ...params, task: {} } },
        z.any(),
      );
      return direct.request({ method: "tasks/result", params: { taskId: task.taskId } }, z.any());
    },
  );
});
afterAll(() => direct.close());

describe.each(["old", "new"] as const)("server-everything, to a host of the %s revision", (era) => {
  let server: TestServer;
  let host: Client;
  beforeAll(async () => {
    server = await startTestServer({ mcpServers: { all: EVERYTHING }, mcp: { instructionsWait: "1m" } });
    ({ client: host } = await connectTalkingHost("ada", era, overHttp(`${server.url}/mcp`)));
  });
  afterAll(async () => {
    await host.close();
    await server.stop();
  });

  test("describes itself and its tools as it does directly", async () => {
    expect(host.getInstructions()).toContain(direct.getInstructions().trim());
    const listed = (await host.listTools()).tools.filter(({ name }) => name.startsWith("all__"));
    const described = ({ outputSchema, execution, ...tool }) => ({
      ...comparable(tool),
      typed: !!outputSchema,
    });
    expect(listed.map(described)).toEqual(tools.map(described));
    expect(listed.length).toBeGreaterThan(15);
  });

  test("answers every tool as it does directly", async () => {
    const names = Object.keys(results);
    expect(names.filter((name) => results[name].isError)).toEqual([]);
    expect(
      await callAll(names, (name) =>
        host.callTool({ name: `all__${name}`, arguments: ARGUMENTS[name] ?? {} }),
      ),
    ).toEqual(results);
  });

  test("lists and reads every resource and template as it does directly", async () => {
    const [{ resources }, { resourceTemplates }] = [
      await direct.listResources(),
      await direct.listResourceTemplates(),
    ];
    const { resources: listed } = await host.listResources();
    expect(comparable({ list: listed })).toEqual(comparable({ list: resources }));
    expect(comparable(await host.listResourceTemplates())).toEqual(comparable({ resourceTemplates }));
    const uris = [
      ...resources.map(({ uri }) => uri),
      ...resourceTemplates.map(({ uriTemplate }) => uriTemplate.replace(/\{.*\}/, "7")),
    ];
    expect(uris.length).toBeGreaterThan(8);
    for (const uri of uris) {
      expect
        .soft(comparable(await host.readResource({ uri })), uri)
        .toEqual(comparable(await direct.readResource({ uri })));
    }
  });

  test("lists, fills in and completes every prompt as it does directly", async () => {
    const { prompts } = await direct.listPrompts();
    expect(comparable(await host.listPrompts())).toEqual({ prompts });
    expect(prompts.length).toBeGreaterThan(3);
    for (const { name } of prompts) {
      const get = async (client, prefix) =>
        comparable(await client.getPrompt({ name: prefix + name, arguments: ARGUMENTS[name] }));
      expect(await get(host, "all__")).toEqual(await get(direct, ""));
    }
    const complete = (client, name) =>
      client.complete({ ref: { type: "ref/prompt", name }, argument: { name: "department", value: "S" } });
    expect(comparable(await complete(host, "all__completable-prompt"))).toEqual(
      await complete(direct, "completable-prompt"),
    );
  });
});
