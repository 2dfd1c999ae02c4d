import { createHash } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { setImmediate as turn } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { ArtifactService } from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import { startTestServer, type TestServer } from "../../fixtures/server.js";
import { scaled, seeded } from "../scale.js";
import { blobHandles, expectAtRest, expectHealthy, inFlight, sockets, watchMemory } from "./vitals.js";
import {
  type Answer,
  decoded,
  download,
  MiB,
  mcp,
  pour,
  rpc,
  send,
  start,
  upload,
  type Wire,
} from "./wires.js";

const { putArtifact, readArtifact, downloadArtifact, watchArtifacts } = ArtifactService.method;
const CLIENTS = 1000;
const ROUNDS = scaled({ full: 10, short: 0 });
const LARGE = seeded("clients").bytes(12 * MiB);
const sha256 = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");

let server: TestServer;
let id: string;
let socketsAtRest: number;
beforeAll(async () => {
  server = await startTestServer();
  socketsAtRest = sockets(server);
  id = JSON.parse((await send(server.url, upload("1.1", LARGE))).body.toString()).artifact.id;
});
afterEach(async () => {
  await expectAtRest(server);
  await expect.poll(() => sockets(server)).toBeLessThanOrEqual(socketsAtRest);
});
afterAll(() => server.stop());

/** How each door stores some text, and where its answer has the ID. */
const DOORS: [(text: string) => Wire, (answer: Answer) => string | undefined][] = [
  [
    (text) => rpc("grpc", putArtifact, { content: Buffer.from(text) }),
    (answer) => decoded(putArtifact, answer).artifact?.id,
  ],
  [
    (text) => rpc("connect", putArtifact, { content: Buffer.from(text) }),
    (answer) => decoded(putArtifact, answer).artifact?.id,
  ],
  [(text) => upload("1.1", Buffer.from(text)), ({ body }) => JSON.parse(body.toString()).artifact.id],
  [
    (content) => mcp("tools/call", { name: "write_artifact", arguments: { filename: "a.txt", content } }),
    ({ body }) => /artifact:\/\/(\w+)/.exec(body.toString())?.[1],
  ],
];

it(`serves ${CLIENTS} clients at once on four doors, and gives each its own content`, async () => {
  const growth = watchMemory(server.pid);
  for (let round = 0; round <= ROUNDS; round++) {
    const clients = Array.from({ length: CLIENTS }, (_, n) => {
      const [wireOf, idOf] = DOORS[n % DOORS.length] as (typeof DOORS)[0];
      const text = `client ${n} in round ${round};`.repeat(50);
      const wire = wireOf(text);
      return { text, wire, idOf, call: start(server.url, wire) };
    });
    // No body is sent until the server has every request in hand.
    await expect.poll(() => inFlight(server)).toBe(CLIENTS);
    await expectHealthy(server);
    for (const { call, wire } of clients) call.sink.end(wire.body);
    const ids = await Promise.all(clients.map(async ({ call, idOf }) => idOf(await call.answer()) ?? ""));

    const { results } = await server
      .clients({}, "connect/1.1")
      .artifacts.batchGetArtifacts({ ids, includeContent: true });
    expect(results.map(({ content }) => Buffer.from(content).toString())).toEqual(
      clients.map(({ text }) => text),
    );
  }
  socketsAtRest++;
  console.log(`${CLIENTS} clients: +${growth().toFixed(0)} MiB`);
  expect(growth()).toBeLessThan(400);
});

it("serves slow senders and slow readers in full", async () => {
  const content = LARGE.subarray(0, 200_000);
  const senders = [upload("1.1", content), upload("2", content)].map(async (wire) => {
    const call = start(server.url, wire);
    await pour(call.sink, wire.body, { piece: 499, pause: turn });
    call.sink.end();
    return JSON.parse((await call.answer()).body.toString()).artifact.sha256;
  });
  const rpcSenders = (["grpc", "connect"] as const).map(async (protocol) => {
    const wire = rpc(protocol, putArtifact, { content: content.subarray(0, 300) });
    const call = start(server.url, wire);
    await pour(call.sink, wire.body, { piece: 1, pause: turn });
    call.sink.end();
    return decoded(putArtifact, await call.answer()).artifact?.sha256;
  });
  const readers = [download("1.1", id), download("2", id)].map(async (wire) => {
    const call = start(server.url, wire);
    call.sink.end();
    const hash = createHash("sha256");
    for await (const chunk of (await call.head).body) await turn(hash.update(chunk));
    call.leave();
    return hash.digest("hex");
  });
  expect(await Promise.all(senders)).toEqual(Array(2).fill(sha256(content)));
  expect(await Promise.all(rpcSenders)).toEqual(Array(2).fill(sha256(content.subarray(0, 300))));
  expect(await Promise.all(readers)).toEqual(Array(2).fill(sha256(LARGE)));
});

it("keeps nothing of callers who vanish at any point of a call", async () => {
  const random = seeded("vanishing");
  const content = LARGE.subarray(0, MiB);
  const headers = { "coatcheck-user": "vanisher" };
  const sending = [
    upload("1.1", content),
    upload("2", content),
    rpc("grpc", putArtifact, { content }),
    rpc("connect", putArtifact, { content }),
    mcp("tools/call", { name: "write_artifact", arguments: { filename: "a", content: "x".repeat(MiB) } }),
  ].map((wire) => ({ ...wire, headers: { ...wire.headers, ...headers } }));
  const reading = [
    download("1.1", id),
    download("2", id),
    rpc("grpc", downloadArtifact, { id }),
    rpc("connect", readArtifact, { id, length: BigInt(MiB) }),
    rpc("grpc", watchArtifacts, {}),
  ];
  async function vanish(wire: Wire, share: number, waits: boolean): Promise<void> {
    const call = start(server.url, wire);
    if (sending.includes(wire as never)) {
      await pour(call.sink, wire.body?.subarray(0, Math.floor(share * wire.body.length)));
    } else {
      await new Promise((sent) => call.sink.end(wire.body, sent as () => void));
      if (waits) await call.head;
    }
    call.leave();
  }
  for (let wave = 0; wave < scaled({ full: 40, short: 2 }); wave++) {
    const wires = Array.from({ length: 5 }, () => [...sending, ...reading]).flat();
    await Promise.all(wires.map((wire) => vanish(wire, random.int(0, 999) / 1000, random.chance(0.5))));
  }
  await expectAtRest(server);
  const { artifacts } = server.clients({ user: "vanisher" }, "connect/1.1");
  expect((await artifacts.listArtifacts({})).artifacts).toEqual([]);
  socketsAtRest++;
});

it("lets go of downloads that were pipelined on a connection that has gone", async () => {
  const { hostname, port } = new URL(server.url);
  const socket = connect(Number(port), hostname).pause();
  socket.write(`GET /v1/artifacts/${id}/content HTTP/1.1\r\nHost: ${server.address}\r\n\r\n`.repeat(5));
  await expect.poll(() => blobHandles(server)).toBe(5);
  await once(socket.resetAndDestroy(), "close");
  await expect.poll(() => blobHandles(server)).toBe(0);
});
