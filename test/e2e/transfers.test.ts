import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { HAS_PROC, memoryMiB, openHandles } from "../fixtures/process-stats.js";
import { HTTP_VERSIONS, type HttpVersion, openRequest } from "../fixtures/raw-http.js";
import { PROTOCOLS, type Protocol, startTestServer, type TestServer } from "../fixtures/server.js";

const MiB = 2 ** 20;
const BLOCK = randomBytes(MiB);
const PATIENCE = { timeout: 15_000 };

/** One way to move content. `user` keeps the tests' artifacts apart. */
interface Way {
  name: string;
  upload(
    server: TestServer,
    chunks: AsyncIterable<Uint8Array>,
    user?: string,
    signal?: AbortSignal,
  ): Promise<{ id: string; sha256: string }>;
  download(server: TestServer, id: string, signal?: AbortSignal): AsyncIterable<Uint8Array>;
}

const byRpc = (protocol: Protocol): Way => ({
  name: protocol,
  async upload(server, chunks, user, signal) {
    async function* messages() {
      yield { part: { case: "spec", value: {} } };
      for await (const value of chunks) yield { part: { case: "chunk", value } };
    }
    return (await server.clients({ user }, protocol).artifacts.uploadArtifact(messages(), { signal }))
      .artifact;
  },
  async *download(server, id, signal) {
    for await (const { part } of server
      .clients({}, protocol)
      .artifacts.downloadArtifact({ id }, { signal })) {
      if (part.case === "chunk") yield part.value;
    }
  },
});

const byHttp = (version: HttpVersion): Way => ({
  name: `HTTP/${version}`,
  async upload(server, chunks, user = "", signal) {
    const call = openRequest(version, `${server.url}/v1/artifacts`, {
      method: "POST",
      headers: { "coatcheck-user": user },
    });
    signal?.addEventListener("abort", call.abort);
    await pipeline(chunks, call.upload);
    return (await json((await call.response).body)).artifact;
  },
  async *download(server, id, signal) {
    const call = openRequest(version, `${server.url}/v1/artifacts/${id}/content`);
    signal?.addEventListener("abort", call.abort);
    call.upload.end();
    yield* (await call.response).body;
  },
});

/** Every MiB differs, so a lost or repeated one changes the checksum. */
async function* content(mebibytes: number, hash = createHash("sha256")) {
  for (let index = 0; index < mebibytes; index++) {
    const block = Buffer.from(BLOCK);
    block.writeUInt32BE(index);
    hash.update(block);
    yield block;
  }
}

async function sha256Of(chunks: AsyncIterable<Uint8Array>) {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}

it.runIf(HAS_PROC).each([byRpc("grpc"), byHttp("1.1")])(
  "1 GiB goes up and comes back by $name while memory grows by less than 150 MiB",
  async ({ name, upload, download }) => {
    const server = await startTestServer();
    onTestFinished(() => server.stop());
    const before = memoryMiB(server.pid).now;
    const sent = createHash("sha256");
    const artifact = await upload(server, content(1024, sent));
    expect(artifact.sha256).toBe(sent.digest("hex"));
    expect(await sha256Of(download(server, artifact.id))).toBe(artifact.sha256);
    const growth = memoryMiB(server.pid).peak - before;
    console.info(`1 GiB by ${name}: the server grew by ${growth.toFixed(0)} MiB at its peak.`);
    expect(growth).toBeLessThan(150);
  },
  300_000,
);

describe("transfers that are cut off", () => {
  const WAYS = [...PROTOCOLS.map(byRpc), ...HTTP_VERSIONS.map(byHttp)];
  let server: TestServer;
  let large: string;
  beforeAll(async () => {
    server = await startTestServer({ storage: { blobs: { provider: "filesystem" } } });
    large = (await byHttp("1.1").upload(server, content(64))).id;
  });
  afterAll(() => server.stop());

  const blobFolder = () => join(server.dataDir, "blobs");
  const openBlobs = () =>
    openHandles(server.pid).filter(
      (path) => path.startsWith(blobFolder()) && statSync(path, { throwIfNoEntry: false })?.isFile(),
    );
  const unfinished = () => readdirSync(join(blobFolder(), ".unfinished"));
  const artifactsOf = async (user: string) =>
    (await server.clients({ user }).artifacts.listArtifacts({})).artifacts;

  /** Sends 3 MiB and stalls. Resolves once the server is writing them. */
  async function stalledUpload({ upload }: Way, user: string) {
    const controller = new AbortController();
    async function* chunks() {
      yield* content(3);
      await once(controller.signal, "abort");
      throw new Error("Given up.");
    }
    const outcome = upload(server, chunks(), user, controller.signal).then(
      () => "stored",
      () => "failed",
    );
    await expect.poll(unfinished, PATIENCE).toHaveLength(1);
    return { outcome, abort: () => controller.abort() };
  }

  it("an upload aborted by any protocol leaves no artifact and no file", async () => {
    const files = () => readdirSync(blobFolder(), { recursive: true });
    const before = files();
    for (const way of WAYS) {
      const { outcome, abort } = await stalledUpload(way, way.name);
      abort();
      expect(await outcome, way.name).toBe("failed");
      await expect.poll(unfinished, { ...PATIENCE, message: way.name }).toEqual([]);
    }
    // A shutdown waits for every call, so one that commits late has done so by now.
    await server.restart();
    for (const { name } of WAYS) expect(await artifactsOf(name), name).toEqual([]);
    expect(files()).toEqual(before);
  });

  it.runIf(HAS_PROC).each(WAYS)(
    "fifty downloads abandoned by $name release their files",
    async ({ download }) => {
      const controllers = Array.from({ length: 50 }, () => new AbortController());
      await Promise.all(
        controllers.map(({ signal }) => download(server, large, signal)[Symbol.asyncIterator]().next()),
      );
      const whileReading = openBlobs().length;
      for (const controller of controllers) controller.abort();
      expect(whileReading).toBe(50);
      await expect.poll(openBlobs, PATIENCE).toEqual([]);
      expect(server.log).not.toMatch(/"level":50|garbage collection/);
    },
  );

  it("what was acknowledged survives kill -9, and an upload under way does not show", async () => {
    const stalled = await stalledUpload(byHttp("1.1"), "cut");
    const { artifacts } = server.clients();
    const acknowledged = [];
    const writers = [10, 5000, 300_000, 2 * MiB].map(async (size) => {
      for (;;) acknowledged.push((await artifacts.putArtifact({ content: randomBytes(size) })).artifact);
    });
    const stopped = Promise.allSettled(writers);
    await expect.poll(() => new Set(acknowledged.map(({ sizeBytes }) => sizeBytes)).size, PATIENCE).toBe(4);
    await server.kill("SIGKILL");
    stalled.abort();
    await stopped;

    await server.restart();
    for (const { id, sha256 } of acknowledged)
      expect(await sha256Of(byRpc("grpc").download(server, id))).toBe(sha256);
    expect(await artifactsOf("cut")).toEqual([]);
  });
});
