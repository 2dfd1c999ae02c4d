import { rmSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { configFolder, connectHost, referencesIn } from "../fixtures/mcp-host.js";
import { resourceUpstream } from "../fixtures/resource-upstream.js";
import { cleanEnv, PROGRAM } from "../fixtures/server.js";

const { folder, file } = configFolder(() => ({
  mcpServers: { a: resourceUpstream("a"), b: resourceUpstream("b") },
  limits: { resourceReadBytes: "100KiB" },
  resources: { tools: true },
}));
const target = { command: process.execPath, args: [PROGRAM, "mcp", "--config", file], env: cleanEnv() };

let host: Awaited<ReturnType<typeof connectHost>>;
const heard: string[] = [];
beforeAll(async () => {
  host = await connectHost("v1", target);
  host.fallbackNotificationHandler = async ({ method, params }) =>
    void heard.push(`${method} ${params?.uri ?? ""}`.trim());
});
afterAll(async () => {
  await host.close();
  rmSync(folder, { recursive: true });
});

const call = (name, args = {}) => host.callTool({ name, arguments: args });
const read = async (uri) => (await host.readResource({ uri })).contents;
const textAt = async (uri) => (await read(uri))[0].text;
const stateOf = async (server) => (await call(`${server}__state`)).structuredContent;
const write = async (args) => referencesIn(await call("write_artifact", args))[0];
const hears = (notification) =>
  expect.poll(() => heard, { timeout: 20_000 }).toContain(`notifications/${notification}`);

describe("URIs", () => {
  test("every page of every upstream is listed, and only a URI that is taken changes", async () => {
    const { resources } = await host.listResources();
    expect(resources.map(({ uri }) => uri)).toEqual([
      ...["shared://note", "a://table.csv", "a://pixel", "a://archive", "ui://panel"],
      ...[
        "coatcheck://b/shared://note",
        "b://table.csv",
        "b://pixel",
        "b://archive",
        "ui://coatcheck/b/ui://panel",
      ],
    ]);
    expect(resources[5]).toMatchObject({ annotations: { priority: 0.5 }, _meta: { by: "b" } });
    expect(
      (await host.listResourceTemplates()).resourceTemplates.map(({ uriTemplate }) => uriTemplate),
    ).toEqual(["shared://items/{id}", "coatcheck://b/shared://items/{id}", "artifact://{id}"]);
  });

  test.each([
    ["shared://note", "note of a"],
    ["coatcheck://a/shared://note", "note of a"],
    ["coatcheck://b/shared://note", "note of b"],
    ["shared://items/7", "shared://items/7 of a"],
    ["coatcheck://b/shared://items/7", "shared://items/7 of b"],
    ["hidden://b/never-linked", "hidden://b/never-linked of b"],
  ])("%s is read from its own upstream", async (uri, text) => {
    expect(await read(uri)).toMatchObject([{ uri, text }]);
  });

  test.each([
    ["b", "hidden://b/1", "hidden://b/1"],
    ["b", "hidden://both", "hidden://both"],
    ["a", "hidden://both", "coatcheck://a/hidden://both"],
    ["b", "shared://items/1", "coatcheck://b/shared://items/1"],
  ])("%s's link to %s stays a link that leads back to it", async (server, uri, shown) => {
    expect((await call(`${server}__link`, { uri })).content).toEqual([
      { type: "resource_link", name: "link", uri: shown },
    ]);
    expect(await textAt(shown)).toBe(`${uri} of ${server}`);
  });

  test("an upstream's refusal comes as it was, and a URI that none has is not found", async () => {
    await expect(read("coatcheck://b/x://y")).rejects.toThrow("b has nothing at x://y");
    for (const uri of ["x://y", "coatcheck://c/shared://note"])
      await expect(read(uri)).rejects.toMatchObject({
        data: { uri },
        message: expect.stringContaining("No resource"),
      });
  });
});

describe("reads", () => {
  test("a small text passes with its _meta", async () => {
    expect(await host.readResource({ uri: "shared://note" })).toEqual({
      contents: [{ uri: "shared://note", mimeType: "text/plain", text: "note of a", _meta: { part: 1 } }],
      _meta: { tag: "none" },
    });
  });

  test("a large text or blob becomes a ticket, whose reference reads as the original", async () => {
    const [table] = await read("b://table.csv");
    expect(table.text.length).toBeLessThan(1200);
    expect(await read(table._meta["coatcheck/artifact"])).toMatchObject([
      { mimeType: "text/csv", text: Array.from({ length: 5000 }, (_, row) => `${row},b\r\n`).join("") },
    ]);
    const archive = await read("b://archive");
    expect(JSON.stringify(archive).length).toBeLessThan(1200);
    expect((await read(referencesIn(archive)[0]))[0].blob).toBe(
      Buffer.alloc(50_000, 0xfe).toString("base64"),
    );
  });

  test("a small blob stays first and whole, and is stored once however often it is read", async () => {
    const [pixel, ticket] = await read("a://pixel");
    expect(pixel).toEqual({
      uri: "a://pixel",
      mimeType: "image/png",
      blob: expect.stringMatching(/^iVBOR.*==$/),
    });
    expect((await read(ticket.uri))[0].blob).toBe(pixel.blob);
    expect(referencesIn(await read("a://pixel"))).toEqual([ticket.uri]);
  });

  test("each tool's app page is its own server's, and is never ticketed", async () => {
    const { tools } = await host.listTools();
    for (const server of ["a", "b"]) {
      const { resourceUri } = tools.find(({ name }) => name === `${server}__state`)._meta.ui;
      expect(resourceUri).toMatch(/^ui:\/\//);
      expect(await textAt(resourceUri)).toContain(`4999,${server}\r\n</pre>`);
    }
  });

  test("a ticket is cached until the upstream reports a change, or its artifact is gone", async () => {
    const uri = "a://table.csv";
    const first = await read(uri);
    expect(await read(uri)).toEqual(first);
    expect((await stateOf("a")).reads[uri]).toBe(1);
    await call("a__set", { uri, text: "changed ".repeat(5000) });
    const [reference] = referencesIn(await read(uri));
    expect(await textAt(reference)).toBe("changed ".repeat(5000));
    await call("delete_artifact", { id: reference });
    expect(await textAt(referencesIn(await read(uri))[0])).toBe("changed ".repeat(5000));
    expect((await stateOf("a")).reads[uri]).toBe(3);
  });
});

describe("artifacts", () => {
  test("are listed, completed, and read whole or by pointer", async () => {
    const uri = await write({ filename: "größe.json", content: '{"id":9007199254740993}' });
    expect((await host.listResources()).resources).toContainEqual(
      expect.objectContaining({ uri, name: "größe.json", size: 23 }),
    );
    const ref = { type: "ref/resource", uri: "artifact://{id}" };
    const { completion } = await host.complete({ ref, argument: { name: "id", value: "GRÖ" } });
    expect(completion.values.map((id) => `artifact://${id}`)).toEqual([uri]);
    expect(await textAt(`${uri}#/id`)).toBe("9007199254740993");
  });

  test("text that is not UTF-8 keeps its bytes", async () => {
    const blob = Buffer.from("größe", "latin1").toString("base64");
    expect(await read(await write({ filename: "old.txt", content: blob, encoding: "base64" }))).toMatchObject(
      [{ blob }],
    );
  });

  test("a read past the limit names it", async () => {
    const uri = await write({ filename: "big.txt", content: "x".repeat(200_000) });
    await expect(read(uri)).rejects.toThrow(/102,400 bytes.*read_artifact.*limits.resourceReadBytes/);
  });

  test("announce their changes", async () => {
    await host.listResources();
    heard.length = 0;
    const uri = await write({ filename: "watched.txt", content: "one" });
    await hears("resources/list_changed");
    await host.subscribeResource({ uri });
    await call("delete_artifact", { id: uri });
    await hears(`resources/updated ${uri}`);
  });
});

describe("changes", () => {
  test("a subscription reaches one upstream, outlives its restart, and ends there too", async () => {
    const uri = "coatcheck://b/shared://note";
    await host.subscribeResource({ uri });
    expect((await stateOf("a")).subscribed).not.toContain("shared://note");
    await call("b__exit");
    await hears(`resources/updated ${uri}`);
    heard.length = 0;
    await call("b__set", { uri: "shared://note", text: "new" });
    await hears(`resources/updated ${uri}`);
    await host.unsubscribeResource({ uri });
    await expect.poll(async () => (await stateOf("b")).subscribed, { timeout: 20_000 }).toEqual([]);
  });

  test("new resources and prompts are announced and listed", async () => {
    await Promise.all([host.listResources(), host.listPrompts()]);
    heard.length = 0;
    await call("b__set", { uri: "b://new", text: "new" });
    await call("b__add_prompt", { prompt: "plan a trip" });
    await hears("resources/list_changed");
    await hears("prompts/list_changed");
    expect((await host.listResources()).resources.map(({ uri }) => uri)).toContain("b://new");
    expect((await host.listPrompts()).prompts.at(-1).name).toMatch(/^b__plan_a_trip_\w{6}$/);
  });
});

describe("prompts", () => {
  test("are named like tools, take references, and keep their links readable", async () => {
    expect((await host.listPrompts()).prompts[1]).toEqual({
      name: "b__review",
      arguments: [{ name: "text", required: true }],
      _meta: { by: "b" },
    });
    const text = await write({ filename: "draft.json", content: '{ "draft": 1 }' });
    const { messages } = await host.getPrompt({ name: "b__review", arguments: { text } });
    expect(messages.map(({ content }) => content.text ?? content.uri)).toEqual([
      'b reviews: { "draft": 1 }',
      "coatcheck://b/shared://note",
    ]);
  });

  test.each([
    ["review", {}, "no prompt named"],
    ["a__review", {}, "text is required"],
    ["a__review", { text: "artifact://aaaaaaaaaaaaaaa" }, "No artifact"],
  ])("%s with %j is refused", async (name, args, message) => {
    await expect(host.getPrompt({ name, arguments: args })).rejects.toMatchObject({
      code: -32602,
      message: expect.stringContaining(message),
    });
  });

  test.each([
    [{ type: "ref/prompt", name: "b__review" }, ["b", "review"]],
    [{ type: "ref/resource", uri: "shared://items/{id}" }, ["a", "shared://items/{id}"]],
    [{ type: "ref/resource", uri: "coatcheck://b/shared://items/{id}" }, ["b", "shared://items/{id}"]],
  ])("completion of %j goes to its upstream", async (ref, start) => {
    const query = { ref, argument: { name: "x", value: "typed" }, context: { arguments: { y: "chosen" } } };
    expect((await host.complete(query)).completion.values).toEqual([...start, "typed", "chosen"]);
  });
});

test("the generated tools list and read, and never show a model a large page", async () => {
  expect((await call("list_resources", { search: "ITEMS" })).content[0].text).toBe(
    "shared://items/{id} (item)\ncoatcheck://b/shared://items/{id} (item)",
  );
  expect((await call("read_resource", { uri: "shared://note" })).content).toEqual([
    { type: "text", text: "note of a" },
  ]);
  expect((await call("read_resource", { uri: "a://pixel" })).content.map(({ type }) => type)).toEqual([
    "image",
    "text",
  ]);
  for (const uri of ["b://table.csv", "ui://panel"]) {
    const { content } = await call("read_resource", { uri });
    expect(referencesIn(content)).toHaveLength(1);
    expect(JSON.stringify(content).length).toBeLessThan(2000);
  }
});
