import { once } from "node:events";
import http2 from "node:http2";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { HTTP_VERSIONS, openRequest } from "../fixtures/raw-http.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { startValve } from "../fixtures/valve.js";

const MiB = 2 ** 20;
let server: TestServer;
beforeAll(async () => {
  server = await startTestServer();
});
afterAll(() => server.stop());

/** Uploads while every answer is delayed, which shows how much can be sent in one round trip. */
async function expectInFlight(url: string, least: number, most: number): Promise<void> {
  await using valve = await startValve(url);
  const session = http2.connect(valve.url).on("error", () => {});
  await text(session.request({ ":path": "/healthz" }));
  valve.set("holding");
  const before = valve.sentBytes;
  const upload = session.request({ ":method": "POST", ":path": "/v1/artifacts" }).end(Buffer.alloc(12 * MiB));
  await expect.poll(() => valve.sentBytes - before, { timeout: 30_000 }).toBeGreaterThanOrEqual(least);
  expect(valve.sentBytes - before).toBeLessThan(most);

  valve.set("open");
  expect((await once(upload, "response"))[0][":status"]).toBe(200);
  session.destroy();
}

it("lets 8 MiB of an HTTP/2 upload travel in one round trip, where Node's defaults let 64 KiB", async () => {
  const plain = http2.createServer((request, response) => request.resume().on("end", () => response.end()));
  await once(plain.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void plain.close());
  await expectInFlight(`http://127.0.0.1:${(plain.address() as AddressInfo).port}`, 65_535, 66_000);
  await expectInFlight(server.url, 8 * MiB, 9 * MiB);
});

it.each(HTTP_VERSIONS)("refuses a unary message of 1 GiB on HTTP/%s before it has come", async (version) => {
  const call = openRequest(version, `${server.url}/coatcheck.v1.ArtifactService/PutArtifact`, {
    method: "POST",
    headers: { "content-type": "application/proto", "content-length": 2 ** 30 },
  });
  call.upload.write(Buffer.alloc(1000));
  expect(await text((await call.response).body)).toMatch(/resource_exhausted.*limits\.unaryContentBytes/);
  call.abort();
});
