import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { connectHost } from "../fixtures/mcp-host.js";
import { resourceUpstream } from "../fixtures/resource-upstream.js";
import { cleanEnv, identityHeaders, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";
import { tokenFor } from "../fixtures/tokens.js";

let server: TestServer;
let ann: Client;
const as = async (spec) => createClient({ addr: server.address, token: await tokenFor(server, spec) });
beforeAll(async () => {
  server = await startTestServer({
    auth: { required: true },
    limits: { batchItems: 3 },
    mcpServers: {
      a: resourceUpstream("a"),
      b: resourceUpstream("b", "--static"),
      withheld: { ...resourceUpstream("withheld"), resources: false, prompts: false },
      gone: { command: "coatcheck-no-such-command" },
    },
  });
  ann = await as({ user: "ann" });
});
afterAll(() => server.stop());

async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const found: T[] = [];
  for await (const item of items) found.push(item);
  return found;
}
const uris = async (client: Client, options?) =>
  (await all(client.resources.list(options))).map(({ uri }) => uri);
const stateOfA = async () => (await ann.tools.call("a__state")).structuredContent;
const table = (name) => Array.from({ length: 5000 }, (_, row) => `${row},${name}\r\n`).join("");

describe("over RPC", () => {
  test("small pages hold the same as one large one, though an artifact arrives between them", async () => {
    const client = await as({ user: "pager" });
    for (const filename of ["one", "two", "three"]) await client.put("x", { filename });
    const whole = await uris(client);
    const paged: string[] = [];
    for await (const { uri } of client.resources.list({ pageSize: 2 })) {
      if (paged.push(uri) === 12) await client.put("x");
    }
    expect(whole).toHaveLength(13);
    expect(paged).toEqual(whole);
  });

  test("a list can be one server's, and carries annotations and _meta", async () => {
    const listed = await all(ann.resources.list({ server: "b" }));
    expect(listed).toHaveLength(5);
    expect(listed[1]).toMatchObject({
      uri: "b://table.csv",
      annotations: { priority: 0.5 },
      meta: { by: "b" },
    });
    expect(await all(ann.resources.templates({ server: "a" }))).toMatchObject([
      { uriTemplate: "shared://items/{id}" },
    ]);
  });

  test("each user has a ticket and a cache entry of their own", async () => {
    const uri = "a://table.csv";
    const bob = await as({ user: "bob", role: "reader" });
    const reads = [];
    for (const client of [ann, bob, ann, bob]) reads.push(await client.resources.read(uri));
    expect(reads.map(({ cached }) => cached)).toEqual([false, false, true, true]);
    expect(reads.map(({ artifacts }) => artifacts[0].userId)).toEqual(["ann", "bob", "ann", "bob"]);
    expect(await bob.text(reads[3].artifacts[0])).toBe(table("a"));
    expect((await ann.resources.read(uri, { refresh: true })).cached).toBe(false);
    expect((await stateOfA()).reads[uri]).toBe(3);
  });

  test("an edited artifact is not passed off as the resource", async () => {
    const [stored] = (await ann.resources.read("a://archive")).artifacts;
    await ann.replace(stored, "edited");
    expect((await ann.resources.read("a://archive")).artifacts).toMatchObject([{ sizeBytes: 50_000 }]);
  });

  test("an upstream that reports no changes is asked every time, and cannot be watched", async () => {
    const first = await ann.resources.read("b://table.csv");
    expect(await ann.resources.read("b://table.csv")).toEqual({ ...first, cached: false });
    await expect(all(ann.resources.watch(["b://table.csv"]))).rejects.toMatchObject({
      reason: "NOT_WATCHABLE",
    });
  });

  test("two watchers share one subscription, which ends with the last", async () => {
    const uri = "shared://note";
    const set = () => ann.tools.call("a__set", { uri, text: "note of a" });
    const updated = { value: { kind: "updated", uri } };
    const [first, second] = [1, 2].map(() => ann.resources.watch([uri], { onReady: set }));
    expect(await first.next()).toMatchObject(updated);
    expect(await second.next()).toMatchObject(updated);
    await first.return();
    await set();
    expect(await second.next()).toMatchObject(updated);
    await second.return();
    await expect.poll(async () => (await stateOfA()).subscribed, { timeout: 20_000 }).not.toContain(uri);
  });

  test("a watch without URIs reports changes to the list", async () => {
    const watch = ann.resources.watch([], { onReady: () => ann.put("new") });
    expect((await watch.next()).value).toEqual({ kind: "list_changed" });
    await watch.return();
  });

  test.each([
    ["an unknown URI", () => ann.resources.read("x://y"), "not_found"],
    ["a URI that its server lacks", () => ann.resources.read("coatcheck://a/x://y"), "not_found"],
    [
      "a server that is down",
      () => ann.with({ retries: 0 }).resources.read("coatcheck://gone/x://y"),
      "unavailable",
    ],
    ["a withheld resource", () => ann.resources.read("coatcheck://withheld/shared://note"), "not_found"],
    ["a withheld prompt", () => ann.prompts.get("withheld__review", { text: "x" }), "not_found"],
    ["an empty URI", () => ann.resources.read(""), "invalid_argument"],
    ["a huge URI", () => ann.resources.read(`shared://items/${"x".repeat(10_000)}`), "invalid_argument"],
    ["too many watches", () => all(ann.resources.watch(["a:1", "a:2", "a:3", "a:4"])), "resource_exhausted"],
    ["a missing argument", () => ann.prompts.get("a__review"), "invalid_argument"],
  ])("%s is refused with its own code", async (_, attempt, code) => {
    await expect(attempt()).rejects.toMatchObject({ code });
  });

  test("prompts are listed, filled in and completed", async () => {
    expect(await all(ann.prompts.list({ server: "a" }))).toMatchObject([
      { name: "a__review", arguments: [{ name: "text", required: true }] },
    ]);
    const { uri } = await ann.put('{"rows":[1,2]}', { filename: "rows.json" });
    expect((await ann.prompts.get("a__review", { text: `${uri}#/rows` })).messages[0].text).toBe(
      "a reviews: [1,2]",
    );
    const query = { argument: "text", value: "t", chosen: { other: "o" } };
    expect((await ann.prompts.complete("b__review", query)).values).toEqual(["b", "review", "t", "o"]);
    expect((await ann.resources.complete("shared://items/{id}", query)).values[0]).toBe("a");
  });
});

test.each(["v1", "v2-modern"] as const)("a %s host on HTTP hears of an upstream's changes", async (sdk) => {
  const headers = identityHeaders({ token: await tokenFor(server) });
  const host = await connectHost(sdk, { url: `${server.url}/mcp`, headers });
  onTestFinished(() => host.close());
  const heard: string[] = [];
  host.fallbackNotificationHandler = async ({ method }) => void heard.push(method);
  const uri = "coatcheck://a/shared://note";
  await (sdk === "v1" ? host.subscribeResource({ uri }) : host.listen({ resourceSubscriptions: [uri] }));
  // An old host opens its stream in the background, so the first changes may find none.
  async function changeAndListen() {
    await ann.tools.call("a__set", { uri: "shared://note", text: "note of a" });
    return heard;
  }
  await expect.poll(changeAndListen, { timeout: 20_000 }).toContain("notifications/resources/updated");
  expect((await host.readResource({ uri, _meta: { tag: "mine" } }))._meta).toMatchObject({ tag: "mine" });
});

describe("a token's allow-list", () => {
  const notFound = { code: "not_found" };

  test("with single tools opens no resource, prompt or artifact", async () => {
    const { uri: own } = await ann.put("mine");
    const client = await as({ user: "ann", tools: ["a__link", "write_artifact"] });
    for (const list of [client.resources.list, client.resources.templates, client.prompts.list])
      expect(await all(list())).toEqual([]);
    for (const uri of [own, "shared://note", "coatcheck://a/shared://note", "coatcheck://gone/x://y"]) {
      await expect(client.resources.read(uri)).rejects.toMatchObject(notFound);
      await expect(all(client.resources.watch([uri]))).rejects.toMatchObject(notFound);
    }
    const query = { argument: "id" };
    await expect(client.prompts.get("a__review", { text: "x" })).rejects.toMatchObject(notFound);
    await expect(client.prompts.complete("a__review", query)).rejects.toMatchObject(notFound);
    await expect(client.resources.complete("shared://items/{id}", query)).rejects.toMatchObject(notFound);
    expect((await client.resources.complete("artifact://{id}", query)).values).toEqual([]);
  });

  test("with a whole server opens that one's, as if the others did not exist", async () => {
    const client = await as({ user: "ann", tools: ["b__*"] });
    expect(await uris(client)).toEqual([
      "shared://note",
      "b://table.csv",
      "b://pixel",
      "b://archive",
      "ui://panel",
    ]);
    expect((await client.resources.read("shared://note")).contents[0].text).toBe("note of b");
    await expect(client.resources.read("a://table.csv")).rejects.toMatchObject(notFound);
    expect((await all(client.prompts.list())).map(({ name }) => name)).toEqual(["b__review"]);
  });
});

test("the CLI lists, reads content or its ticket, and fills in prompts", async () => {
  const env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_TOKEN: await tokenFor(server) });
  const run = async (command: string) =>
    (
      await promisify(execFile)(process.execPath, [PROGRAM, ...command.split(" ")], {
        env,
        encoding: "latin1",
      })
    ).stdout;
  const commands = ["list --server b", "read b://table.csv", "read b://table.csv --ticket", "read b://pixel"];
  const [list, content, ticket, pixel] = await Promise.all(
    commands.map((command) => run(`resource ${command}`)),
  );
  expect(list).toContain("b://table.csv  text/csv");
  expect(content).toBe(table("b"));
  expect(ticket).toMatch(/^Stored as artifact:/);
  expect(Buffer.from(pixel, "latin1")).toEqual(
    Buffer.from((await ann.resources.read("b://pixel")).contents[0].blob),
  );
  expect(await run("prompt get a__review text=x=1")).toBe(
    "user: a reviews: x=1\nuser: [resource_link shared://note]\n",
  );
});
