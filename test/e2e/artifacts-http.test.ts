import { hash, randomBytes } from "node:crypto";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { RUN_STORAGE } from "../fixtures/blob-providers.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const TEXT = "0123456789";
const ETAG = `"${hash("sha256", TEXT)}"`;

describe.each(Object.keys(RUN_STORAGE))("on the %s provider", (provider) => {
  let server: TestServer;
  let url: string;
  async function put(body: string, query = "") {
    const { artifact } = await (
      await fetch(`${server.url}/v1/artifacts?${query}`, { method: "POST", body })
    ).json();
    return `${server.url}/v1/artifacts/${artifact.id}/content`;
  }
  beforeAll(async () => {
    server = await startTestServer({ storage: RUN_STORAGE[provider] });
    url = await put(TEXT, "path=/a/größe 1.txt");
  });
  afterAll(() => server.stop());

  test.each([
    [{ range: "bytes=2-4" }, 206, "234", "bytes 2-4/10"],
    [{ range: "bytes=7-" }, 206, "789", "bytes 7-9/10"],
    [{ range: "bytes=-2" }, 206, "89", "bytes 8-9/10"],
    [{ range: "bytes=-500" }, 206, TEXT, "bytes 0-9/10"],
    [{ range: "bytes=8-99999999999999999999" }, 206, "89", "bytes 8-9/10"],
    [{ range: "bytes=10-" }, 416, expect.stringContaining("RANGE_PAST_END"), "bytes */10"],
    [{ range: "bytes=-0" }, 416, expect.stringContaining("RANGE_PAST_END"), "bytes */10"],
    [{ range: "bytes=4-2" }, 200, TEXT, null],
    [{ range: "bytes=0-1,4-5" }, 200, TEXT, null],
    [{ range: "bytes=2-4", "if-range": ETAG }, 206, "234", "bytes 2-4/10"],
    [{ range: "bytes=2-4", "if-range": '"other"' }, 200, TEXT, null],
    [{ range: "bytes=2-4", "if-range": `W/${ETAG}` }, 200, TEXT, null],
    [{ "if-none-match": `"other", W/${ETAG}` }, 304, "", null],
    [{ "if-none-match": '"other"' }, 200, TEXT, null],
    [{ "if-match": '"other"' }, 412, expect.stringContaining("CONTENT_CHANGED"), null],
  ])("GET with %j is %i", async (headers, status, body, range) => {
    const response = await fetch(url, { headers });
    expect([response.status, await response.text(), response.headers.get("content-range")]).toEqual([
      status,
      body,
      range,
    ]);
  });

  test("HEAD gives the size, checksum, version and name", async () => {
    expect(Object.fromEntries((await fetch(url, { method: "HEAD" })).headers)).toMatchObject({
      etag: ETAG,
      "accept-ranges": "bytes",
      "coatcheck-version": "1",
      "content-length": "10",
      "content-disposition": `attachment; filename="gr__e 1.txt"; filename*=UTF-8''gr%C3%B6%C3%9Fe%201.txt`,
    });
  });

  test("PUT replaces and POST appends, unless If-Match or the version is stale", async () => {
    const own = await put(TEXT);
    const send = async (method, body, query = "", headers = {}) =>
      (await fetch(`${own}?${query}`, { method, body, headers })).status;
    const repeat = () => send("PUT", "a", "request_id=1", { "if-match": ETAG });
    expect([await repeat(), await repeat()]).toEqual([200, 200]);
    expect(await send("PUT", "lost", "", { "if-match": ETAG })).toBe(412);
    expect(await send("POST", "lost", "", { "if-match": ETAG })).toBe(412);
    expect(await send("POST", "lost", "expected_version=1")).toBe(409);
    expect(await send("PUT", "lost", "", { "content-range": "bytes 1-4/5" })).toBe(400);
    expect(await send("POST", "b", "expected_version=2")).toBe(200);

    expect(await (await fetch(own)).text()).toBe("ab");
    expect(await (await fetch(`${own}?version=1`, { headers: { range: "bytes=8-" } })).text()).toBe("89");
    expect((await fetch(`${own}?version=4`)).status).toBe(404);
    expect((await fetch(`${own}?verson=1`)).status).toBe(400);
  });
});

test("downloads that overlap, stall or are abandoned never get each other's bytes", async () => {
  const server = await startTestServer();
  onTestFinished(() => server.stop());
  const stored = await Promise.all(
    [0, 1, 2].map(async () => {
      const body = randomBytes(12 * 2 ** 20);
      const { artifact } = await (await fetch(`${server.url}/v1/artifacts`, { method: "POST", body })).json();
      return { body, url: `${server.url}/v1/artifacts/${artifact.id}/content` };
    }),
  );
  const open = async ({ url, body }, from) => ({
    answer: await fetch(url, { headers: { range: `bytes=${from}-` } }),
    expected: hash("sha256", body.subarray(from)),
  });
  const check = async ({ answer, expected }) =>
    expect(hash("sha256", Buffer.from(await answer.arrayBuffer()))).toBe(expected);

  const stalled = await Promise.all(stored.map((each) => open(each, 0)));
  await Promise.all(stored.map(async (each) => (await open(each, 0)).answer.body.cancel()));
  await Promise.all(
    stored.flatMap((each) => [0, 100_001].map(async (from) => check(await open(each, from)))),
  );
  await Promise.all(stalled.map(check));
});
