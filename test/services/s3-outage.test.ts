import { afterAll, beforeAll, expect, it } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { s3Settings } from "../fixtures/services.js";
import { startValve, type Valve } from "../fixtures/valve.js";

let valve: Valve;
let server: TestServer;
beforeAll(async () => {
  valve = await startValve(s3Settings().endpoint);
  const blobs = { ...s3Settings(), endpoint: valve.url, timeout: "3s" };
  server = await startTestServer({ storage: { blobs }, retention: { sweepInterval: "1h" } });
});
afterAll(async () => {
  await server.stop();
  await valve[Symbol.asyncDispose]();
});

const readiness = async () => (await fetch(`${server.url}/readyz`)).json();

it.each([
  ["dropping", /ECONNRESET|EPIPE/],
  ["holding", /no answer within storage\.blobs\.timeout/],
] as const)(
  "while S3 is %s, calls are unavailable and /readyz says so; then all resumes",
  async (state, cause) => {
    const client = createClient({ addr: server.url, retries: 0, timeoutMs: 30_000 });
    const artifact = await client.with({ retries: 5 }).put("kept", { requestId: state });
    valve.set(state);
    valve.requests.length = 0;

    const calls = [client.read(artifact), client.put("small"), client.put(Buffer.alloc(9 * 2 ** 20))];
    const [ready, failures] = await Promise.all([readiness(), Promise.allSettled(calls)]);
    const reason = {
      code: "unavailable",
      reason: "STORE_UNAVAILABLE",
      message: expect.stringMatching(cause),
    };
    expect(failures).toMatchObject([{ reason }, { reason }, { reason }]);
    expect(ready).toEqual({
      status: "unavailable",
      stores: { metadata: "ok", blobs: expect.stringMatching(cause) },
    });
    // Each waited for one timeout, and not for one after another.
    expect(valve.requests.join()).not.toContain("attempt=2");
    expect(await client.get(artifact)).toEqual(artifact);

    valve.set("open");
    await expect.poll(readiness, { timeout: 30_000 }).toMatchObject({ status: "ok" });
    expect(
      await client.text(await client.with({ retries: 5 }).append(artifact, "!", { requestId: `${state}!` })),
    ).toBe("kept!");
  },
);
