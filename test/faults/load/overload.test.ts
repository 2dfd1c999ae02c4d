import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { ArtifactService } from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import { WorkspaceService } from "../../../gen/ts/coatcheck/v1/workspace_service_pb.js";
import { startTestServer, type TestServer } from "../../fixtures/server.js";
import { scaled, seeded } from "../scale.js";
import { expectAtRest, expectHealthy, expectOverloaded, watchMemory } from "./vitals.js";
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

const { putArtifact, readArtifact, batchGetArtifacts } = ArtifactService.method;
const BUDGET_MIB = scaled({ full: 128, short: 16 });
const CLIENTS = scaled({ full: 300, short: 80 });
/** What docs/operations.md tells operators to allow, and what the garbage collector lets pile up anyway. */
const ALLOWED_MIB = 4 * BUDGET_MIB + 200;
const LARGE = seeded("overload").bytes(scaled({ full: 16 * MiB, short: 4 * MiB }));

const sample = (full: string[], short: string[]) => scaled({ full, short });

describe(`${CLIENTS} large calls at once`, () => {
  let server: TestServer;
  let id: string;
  let small: string;
  beforeAll(async () => {
    server = await startTestServer({ limits: { bytesInFlight: BUDGET_MIB * MiB } });
    const put = async (content) =>
      (await server.clients().artifacts.putArtifact({ content })).artifact?.id ?? "";
    [id, small] = [await put(LARGE), await put(Buffer.from("small"))];
    const { createWorkspace, writeFile } = WorkspaceService.method;
    await send(server.url, rpc("connect", createWorkspace, { name: "w" }));
    await send(server.url, rpc("connect", writeFile, { workspace: "w", path: "large", content: LARGE }));
  });
  afterEach(() => expectAtRest(server));
  afterAll(() => server.stop());

  async function expectSmallCallsServed(): Promise<void> {
    await expectHealthy(server);
    const read = await send(server.url, rpc("grpc", readArtifact, { id: small }));
    expect(Buffer.from(decoded(readArtifact, read).content).toString()).toBe("small");
  }

  const zeros = { content: Buffer.alloc(LARGE.length) };
  const text = "x".repeat(LARGE.length - 1000);
  const SENDING: Record<string, () => Wire> = {
    "gRPC messages": () => rpc("grpc", putArtifact, { content: LARGE }),
    "Connect messages": () => rpc("connect", putArtifact, { content: LARGE }),
    "gzip messages": () => rpc("grpc", putArtifact, zeros, "gzip"),
    "brotli messages": () => rpc("connect", putArtifact, zeros, "br"),
    "MCP messages": () =>
      mcp("tools/call", { name: "write_artifact", arguments: { filename: "x", content: text } }),
    "HTTP/1.1 uploads": () => upload("1.1", LARGE),
    "HTTP/2 uploads": () => upload("2", LARGE),
  };

  it.each(sample(Object.keys(SENDING), ["Connect messages", "gzip messages"]))(
    "%s are stored or refused, in bounded memory",
    async (kind) => {
      const wire = SENDING[kind]();
      const growth = watchMemory(server.pid);
      const user = kind.replace(/\W/g, "-");
      const headers = { ...wire.headers, "coatcheck-user": user };
      const answering = Promise.allSettled(
        Array.from({ length: CLIENTS }, () => send(server.url, { ...wire, headers })),
      );
      await expectSmallCallsServed();
      // A refused caller who goes on sending for three seconds is cut off, and on a slow machine some do.
      const answers = (await answering).flatMap((outcome) => ("value" in outcome ? [outcome.value] : []));
      const refused = answers.filter(({ code }) => code !== "ok");
      const cutOff = CLIENTS - answers.length;
      console.log(`${kind}: ${refused.length} refused, ${cutOff} cut off, +${growth().toFixed(0)} MiB`);
      for (const answer of refused) expectOverloaded(answer, "bytesInFlight");
      expect(refused.length).toBeGreaterThan(0);
      expect(growth()).toBeLessThan(ALLOWED_MIB);

      const { artifacts } = server.clients({ user });
      const stored = (await artifacts.listArtifacts({ pageSize: 1000 })).artifacts;
      await artifacts.batchDeleteArtifacts({ ids: stored.map((artifact) => artifact.id) });
      expect(stored.length).toBeGreaterThan(0);
      expect(stored).toHaveLength(answers.length - refused.length);
    },
  );

  const ASKING: Record<string, () => Wire> = {
    "gRPC reads": () => rpc("grpc", readArtifact, { id }),
    "Connect reads": () => rpc("connect", readArtifact, { id }),
    "batch reads": () => rpc("connect", batchGetArtifacts, { ids: [id], includeContent: true }),
    "reads of a file": () => rpc("grpc", WorkspaceService.method.readFile, { workspace: "w", path: "large" }),
    "HTTP/1.1 downloads": () => download("1.1", id),
    "HTTP/2 downloads": () => download("2", id),
  };

  it.each(sample(Object.keys(ASKING), ["gRPC reads"]))(
    "%s that nobody reads hold bounded memory",
    async (kind) => {
      const wire = ASKING[kind]();
      const growth = watchMemory(server.pid);
      const calls = Array.from({ length: wire.body ? CLIENTS : 2 * CLIENTS }, () => start(server.url, wire));
      onTestFinished(() => calls.forEach((call) => void call.leave()));
      for (const call of calls) call.sink.end(wire.body);
      await Promise.all(calls.map((call) => call.head));
      await expectSmallCallsServed();
      console.log(`${kind}: +${growth().toFixed(0)} MiB`);
      expect(growth()).toBeLessThan(ALLOWED_MIB);

      // On a slow machine the first readers have by now been cut off, which must not look like an answer.
      const answers: Answer[] = [];
      for (const call of calls)
        await call.answer().then(
          (answer) => answers.push(answer),
          () => {},
        );
      const [served, refused] = [true, false].map((ok) =>
        answers.filter(({ code }) => (code === "ok") === ok),
      );
      for (const answer of refused) expectOverloaded(answer, "bytesInFlight");
      expect(refused.length).toBeGreaterThan(0);
      for (const { body } of served) expect(body.length).toBeGreaterThanOrEqual(LARGE.length);
    },
  );

  it("gives the memory of stalled callers to those who are being refused", async () => {
    const [reading, sending] = [
      rpc("grpc", readArtifact, { id }),
      rpc("connect", putArtifact, { content: LARGE }),
    ];
    const each = (BUDGET_MIB * MiB) / LARGE.length / 2;
    const senders = Array.from({ length: each }, () => start(server.url, sending));
    await Promise.all(senders.map((call) => pour(call.sink, sending.body?.subarray(0, MiB))));
    const readers = Array.from({ length: each }, () => start(server.url, reading));
    for (const call of readers) {
      call.sink.end(reading.body);
      await call.head;
    }
    expectOverloaded(await send(server.url, reading), "bytesInFlight");

    await expect.poll(async () => (await send(server.url, reading)).code, { interval: 250 }).toBe("ok");
    for (const call of senders) expectOverloaded(await call.answer(), "bytesInFlight");
    for (const call of [...senders, ...readers]) call.leave();
  });
});
