// What the users of a busy server do. Each errand checks its answers, and removes what it made.
import { createClient } from "@connectrpc/connect";
import { expect } from "vitest";
import { ArtifactService } from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import { TransferService } from "../../../gen/ts/coatcheck/v1/transfer_service_pb.js";
import { WorkspaceService } from "../../../gen/ts/coatcheck/v1/workspace_service_pb.js";
import { HTTP_VERSIONS } from "../../fixtures/raw-http.js";
import type { TestServer } from "../../fixtures/server.js";
import type { Random } from "../scale.js";
import { download, MiB, mcp, pour, rpc, send, start, upload, type Wire } from "./wires.js";

export interface Scene {
  server: TestServer;
  random: Random;
  /** An artifact of the default user's, too large for a connection's buffers. */
  largeId: string;
}

const TABLE = Buffer.from(`n,name\n${Array.from({ length: 2000 }, (_, n) => `${n},row ${n}\n`).join("")}`);
const ZEROS = Buffer.alloc(MiB);

/** Ever new users and sessions, so that anything which is kept for each of them shows. */
async function inSession(
  { server, random }: Scene,
  work: (as: ReturnType<TestServer["clients"]>) => Promise<void>,
) {
  const user = `user${random.int(0, 1e9)}`;
  const protocol = random.pick(["grpc", "connect/2"] as const);
  const { sessions } = server.clients({ user }, protocol);
  const id = (await sessions.createSession({})).session?.id;
  await work(server.clients({ user, session: id }, protocol));
  await sessions.deleteSession({ id });
}

async function call({ tools }: ReturnType<TestServer["clients"]>, name: string, args: object) {
  const { result } = await tools.executeTool({ name, argumentsJson: JSON.stringify(args) });
  expect(result?.isError, result?.text).toBe(false);
  return result;
}

const artifacts = (scene: Scene) =>
  inSession(scene, async ({ artifacts, sessions }) => {
    const content = scene.random.bytes(scene.random.pick([100, 5000, 200_000]));
    const id = (await artifacts.putArtifact({ content })).artifact?.id;
    await artifacts.appendArtifact({ id, content });
    expect(Buffer.concat([content, content]).equals((await artifacts.readArtifact({ id })).content)).toBe(
      true,
    );
    await expect(artifacts.getArtifact({ id: "missing" })).rejects.toThrow("not_found");
    await sessions.setSessionValue({ key: "last", valueJson: JSON.stringify(id) });
    expect((await artifacts.listArtifacts({})).artifacts).toHaveLength(1);
  });

const workspaces = (scene: Scene) =>
  inSession(scene, async ({ transport }) => {
    const client = createClient(WorkspaceService, transport);
    const workspace = (await client.createWorkspace({ name: "w" })).workspace?.id;
    await client.writeFile({ workspace, path: "a/b.csv", content: TABLE });
    await client.createCheckpoint({ workspace, name: "first" });
    await client.removeFile({ workspace, path: "a/b.csv" });
    await client.restoreCheckpoint({ workspace, checkpoint: "first" });
    expect(TABLE.equals((await client.readFile({ workspace, path: "a/b.csv" })).content)).toBe(true);
  });

const handoffs = (scene: Scene) =>
  inSession(scene, async (as) => {
    const text = (await call(as, "stdio__fill", { bytes: 100_000 }))?.artifacts[0]?.uri;
    const taker = scene.random.pick(["http__take", "module__take"]);
    expect((await call(as, taker, { text }))?.text).toBe("100000 characters");
    const giving = { name: "stdio__hang", argumentsJson: "{}" };
    // Either side may be the first to notice the deadline.
    const ending = as.tools.executeTool(giving, { timeoutMs: 30 }).then(({ result }) => result?.text, String);
    expect(await ending).toMatch(/deadline|canceled/);
  });

const watches = (scene: Scene) =>
  inSession(scene, async ({ artifacts }) => {
    const leaving = new AbortController();
    const events = artifacts.watchArtifacts({}, { signal: leaving.signal })[Symbol.asyncIterator]();
    await events.next();
    const id = (await artifacts.putArtifact({ content: TABLE })).artifact?.id as string;
    expect(
      JSON.stringify((await events.next()).value, (_, value) => (typeof value === "bigint" ? 0 : value)),
    ).toContain(id);
    leaving.abort();
    await events.next().catch(() => {});
  });

/** A host that opens a protocol session and its stream, makes a call, and may leave without a word. */
async function hosts({ server, random }: Scene) {
  const hello = {
    protocolVersion: "2025-11-25",
    capabilities: {},
    clientInfo: { name: "soak", version: "1" },
  };
  const { headers } = await send(server.url, mcp("initialize", hello));
  const named = (wire: Wire): Wire => ({
    ...wire,
    headers: { ...wire.headers, "mcp-session-id": String(headers["mcp-session-id"]) },
  });
  const stream = start(server.url, named({ version: "1.1", path: "/mcp" }));
  stream.sink.end();
  expect((await stream.head).status).toBe(200);
  const answer = await send(
    server.url,
    named(mcp("tools/call", { name: "stdio__echo", arguments: { n: 7 } })),
  );
  expect(answer.body.toString()).toContain('{"n":7}');
  if (random.chance(0.5)) await send(server.url, named({ version: "1.1", method: "DELETE", path: "/mcp" }));
  stream.leave();
}

async function abandonedTransfers(scene: Scene) {
  const { server, random, largeId: id } = scene;
  const version = random.pick(HTTP_VERSIONS);
  const sending = start(server.url, upload(version, ZEROS));
  await pour(sending.sink, ZEROS.subarray(0, random.int(1, MiB - 1)));
  sending.leave();
  const wire = random.pick([
    download(version, id),
    rpc("grpc", ArtifactService.method.downloadArtifact, { id }),
  ]);
  const reading = start(server.url, wire);
  reading.sink.end(wire.body);
  expect((await reading.head).status).toBe(200);
  reading.leave();
  await inSession(scene, async ({ transport }) => {
    const transfers = createClient(TransferService, transport);
    const uploadId = (
      await transfers.beginUpload({ spec: { filename: "a" }, sizeBytes: BigInt(TABLE.length) })
    ).upload?.id;
    await transfers.uploadPart({ uploadId, number: 1, content: TABLE });
  });
}

/** These start processes, and some are given up on the way. */
const queries = (scene: Scene) =>
  inSession(scene, async ({ artifacts }) => {
    const id = (await artifacts.putArtifact({ filename: "a.csv", content: TABLE })).artifact?.id;
    const sql = "SELECT sum(n) AS total FROM data";
    expect((await artifacts.queryArtifact({ id, sql })).rowsJson).toBe('[{"total":1999000}]');
    expect((await artifacts.sliceArtifact({ id, jsonPath: "$[7].name" })).text).toContain("row 7");
    const endless = { id, sql: "SELECT sum(hash(range)) FROM range(1000000000000000)" };
    await expect(artifacts.queryArtifact(endless, { timeoutMs: scene.random.int(1, 400) })).rejects.toThrow(
      /deadline_exceeded|canceled/,
    );
  });

/** Each runs in a lane of its own, so that every kind is always under way. */
export const ERRANDS = { artifacts, workspaces, handoffs, watches, hosts, abandonedTransfers, queries };
