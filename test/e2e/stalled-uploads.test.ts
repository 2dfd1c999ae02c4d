import { readdirSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { HTTP_VERSIONS, openRequest } from "../fixtures/raw-http.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const CHUNK = Buffer.alloc(200_000);

let server: TestServer;
beforeAll(async () => {
  const storage = { blobs: { provider: "filesystem" } } as const;
  server = await startTestServer({ storage, limits: { uploadIdleTimeout: "300ms" } });
});
afterAll(() => server.stop());

async function expectNothingStored() {
  expect((await server.clients().artifacts.listArtifacts({})).artifacts).toEqual([]);
  const unfinished = () => readdirSync(join(server.dataDir, "blobs/.unfinished"));
  await expect.poll(unfinished, { timeout: 15_000 }).toEqual([]);
}

test.each(HTTP_VERSIONS)("a body that stalls over HTTP/%s gets 408, and leaves nothing", async (version) => {
  const call = openRequest(version, `${server.url}/v1/artifacts`, { method: "POST" });
  onTestFinished(() => void call.abort());
  call.upload.write(CHUNK);
  const { status, body } = await call.response;
  expect([status, await json(body)]).toMatchObject([
    408,
    { reason: "UPLOAD_STALLED", metadata: { setting: "limits.uploadIdleTimeout" } },
  ]);
  await expectNothingStored();
});

test("a gRPC stream that stalls is ended, and leaves nothing", async () => {
  async function* messages() {
    yield { part: { case: "spec", value: {} } };
    yield { part: { case: "chunk", value: CHUNK } };
    await new Promise(() => {});
  }
  await expect(server.clients().artifacts.uploadArtifact(messages())).rejects.toThrow(
    /deadline_exceeded.*limits.uploadIdleTimeout/,
  );
  await expectNothingStored();
});

test("an upload that keeps arriving may take longer than the limit", async () => {
  const patient = await startTestServer({ limits: { uploadIdleTimeout: "3s" } });
  onTestFinished(() => patient.stop());
  async function* trickle() {
    for (let sent = 0; sent < 40; sent++) yield await sleep(100, CHUNK);
  }
  expect((await createClient({ addr: patient.address }).put(trickle())).sizeBytes).toBe(40 * CHUNK.length);
});
