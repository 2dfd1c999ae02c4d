import { randomBytes } from "node:crypto";
import { Client as ClientV2, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { Client as ClientV1 } from "@modelcontextprotocol/sdk/client/index.js";
import { InMemoryTransport } from "@modelcontextprotocol/sdk/inMemory.js";
import { McpServer as ServerV1 } from "@modelcontextprotocol/sdk/server/mcp.js";
import { createMcpHandler, McpServer as ServerV2 } from "@modelcontextprotocol/server";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { z } from "zod";
import { type Client, createClient, withArtifacts } from "../../clients/typescript/src/index.js";
import { deadAddress } from "../fixtures/faulty-proxy.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const INFO = { name: "test", version: "1.0.0" };
const ROWS = Array.from({ length: 5000 }, (_, id) => ({ id }));
const referenceIn = (value) => /artifact:\/\/\w+/.exec(JSON.stringify(value))[0];

let server: TestServer;
let client: Client;
beforeAll(async () => {
  server = await startTestServer();
  client = createClient({ addr: server.address });
});
afterAll(() => server.stop());

describe.each([
  ["v1", ServerV1, ClientV1],
  ["v2", ServerV2, ClientV2],
])("a wrapped %s server", (_, McpServer, McpClient) => {
  async function start(options = {}) {
    const runs = [];
    const mcp = new McpServer(INFO);
    const table = z.strictObject({ rows: z.array(z.object({ id: z.number() })) });
    mcp.registerTool("rows", { inputSchema: table, outputSchema: table }, (args) => {
      runs.push(args);
      return { content: [{ type: "text", text: JSON.stringify(args) }], structuredContent: args };
    });
    withArtifacts(mcp, { client, ...options });
    const inputSchema = z.object({ uploads: z.array(z.object({ data: z.string() })) });
    mcp.registerTool("sound", { inputSchema }, ({ uploads: [{ data }] }) => {
      runs.push(data);
      return { content: [{ type: "audio", mimeType: "audio/wav", data }] };
    });

    const host = new McpClient(INFO);
    const [near, far] = InMemoryTransport.createLinkedPair();
    await Promise.all([mcp.connect(far), host.connect(near)]);
    await host.listTools();
    return { runs, call: (name, args) => host.callTool({ name, arguments: args }) };
  }

  test("takes rows by reference, and returns a ticket that its output schema admits", async () => {
    const { runs, call } = await start();
    const { uri } = await client.put(JSON.stringify({ found: ROWS }));
    const result = await call("rows", { rows: `${uri}#/found` });
    expect(runs).toEqual([{ rows: ROWS }]);
    expect(result.isError).toBeFalsy();
    expect(JSON.stringify(result).length).toBeLessThan(4000);
    expect(await client.json(referenceIn(result.structuredContent))).toEqual({ rows: ROWS });
    expect(await client.get(referenceIn(result.content))).toMatchObject({ source: "rows" });
  });

  test("passes binary content in at any depth, and stores it on the way out", async () => {
    const bytes = Buffer.concat([Buffer.from([0, 255]), randomBytes(60)]);
    const { call } = await start();
    const result = await call("sound", { uploads: [{ data: (await client.put(bytes)).uri }] });
    expect(Buffer.from(await client.read(referenceIn(result)))).toEqual(bytes);
  });

  test.each([
    ["does not resolve", async () => "artifact://ab7k2m9qx4t8wcd", "did not run"],
    ["holds the wrong rows", async () => (await client.put('[{"id":"x"}]')).uri, "expected number"],
    [
      "holds an ID that would be rounded",
      async () => (await client.put('[{"id":9007199254740993}]')).uri,
      "bigint",
    ],
  ])("does not run the handler when a reference %s", async (_, reference, message) => {
    const { runs, call } = await start();
    const result = await call("rows", { rows: await reference() });
    expect(result).toMatchObject({ isError: true, content: [{ text: expect.stringContaining(message) }] });
    expect(runs).toEqual([]);
  });

  test("without Coatcheck still answers small calls, and says that a large one did run", async () => {
    const { call } = await start({ client: client.with({ addr: await deadAddress() }) });
    for (const rows of [ROWS.slice(0, 2), ROWS.slice(0, 200)]) {
      expect((await call("rows", { rows })).structuredContent).toEqual({ rows });
    }
    const result = await call("rows", { rows: ROWS });
    expect(result).toMatchObject({
      isError: true,
      content: [{ text: expect.stringContaining("The tool ran") }],
    });
  });

  test("makes no request for a small call without references", async () => {
    const { call } = await start({ client: { tools: {} } });
    expect((await call("rows", { rows: [] })).structuredContent).toEqual({ rows: [] });
  });

  test("follows its own threshold, and stores as the client picked for the call", async () => {
    const ada = client.with({ user: "ada" });
    const { call } = await start({ thresholdBytes: 100, client: () => ada });
    const result = await call("rows", { rows: ROWS.slice(0, 30) });
    expect(await ada.get(referenceIn(result))).toMatchObject({ userId: "ada" });
  });

  test("leaves excepted tools alone", async () => {
    const { call } = await start({ exclude: ["rows"] });
    expect((await call("rows", { rows: ROWS })).structuredContent).toEqual({ rows: ROWS });
  });
});

test("only an MCP server can be wrapped, and only once", () => {
  expect(() => withArtifacts(() => {})).toThrow("not an MCP server");
  expect(() => withArtifacts(withArtifacts(new ServerV2(INFO)).server)).toThrow("already wrapped");
});

test.each(["legacy", { pin: "2026-07-28" }])(
  "an array result over stateless HTTP fits protocol %j",
  async (mode) => {
    const rows = z.array(z.object({ id: z.number() }));
    const handler = createMcpHandler(() => {
      const mcp = withArtifacts(new ServerV2(INFO, { capabilities: { tools: {} } }), { client });
      const schemas = { inputSchema: z.object({ rows }), outputSchema: rows };
      mcp.registerTool("rows", schemas, (args) => ({ content: [], structuredContent: args.rows }));
      return mcp;
    });
    const host = new ClientV2(INFO, { versionNegotiation: { mode } });
    const fetch = (url, init) => handler.fetch(new Request(url, init));
    await host.connect(new StreamableHTTPClientTransport(new URL("/mcp", server.url), { fetch }));
    await host.listTools();

    const small = await host.callTool({ name: "rows", arguments: { rows: [] } });
    expect(small.structuredContent).toEqual(mode === "legacy" ? { result: [] } : []);
    const { uri } = await client.put(JSON.stringify(ROWS));
    const large = await host.callTool({ name: "rows", arguments: { rows: uri } });
    expect(await client.text(referenceIn(large.structuredContent))).toContain(JSON.stringify(ROWS));
    await host.close();
  },
);
