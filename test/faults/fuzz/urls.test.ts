import http from "node:http";
import { buffer } from "node:stream/consumers";
import { createClient } from "@connectrpc/connect";
import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { TransferService } from "../../../gen/ts/coatcheck/v1/transfer_service_pb.js";
import { startTestServer, type TestServer } from "../../fixtures/server.js";
import { seeded } from "../scale.js";
import { runs, textOf } from "./properties.js";

const agent = new http.Agent({ keepAlive: true });
const stored: { id: string; content: Buffer }[] = [];
let server: TestServer;

beforeAll(async () => {
  server = await startTestServer();
  for (const size of [0, 1, 10, 70_000]) {
    const content = seeded("ranges").bytes(size);
    stored.push({
      id: (await server.clients().artifacts.putArtifact({ content })).artifact?.id ?? "",
      content,
    });
  }
});
afterAll(async () => {
  agent.destroy();
  await server.stop();
  expect(server.log).not.toMatch(/"level":[56]0/);
});

async function request(method: string, path: string, headers = {}, body?: string) {
  const response = await new Promise<http.IncomingMessage>((resolve, reject) =>
    http.request(server.url, { method, path, headers, agent }, resolve).on("error", reject).end(body),
  );
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

/** RFC 9110, section 14.1, in exact numbers: the first and last byte, or what to do in place of a part. */
function rangeByTheBook(first: bigint | undefined, last: bigint | undefined, size: bigint) {
  if (first === undefined) {
    if (last === undefined || (last > 0n && size === 0n)) return 200;
    return last === 0n ? 416 : [last < size ? size - last : 0n, size - 1n];
  }
  if (last !== undefined && last < first) return 200;
  return first >= size ? 416 : [first, last === undefined || last >= size ? size - 1n : last];
}

it("a Range gets the bytes and the status that RFC 9110 gives it", async () => {
  const edges = [0n, 1n, 9n, 10n, 65_536n, 69_999n, 70_000n, 2n ** 32n, 2n ** 53n, 2n ** 64n, 10n ** 400n];
  const bounds = fc.option(fc.oneof(fc.constantFrom(...edges), fc.bigInt(0n, 12n), fc.bigInt(0n, 80_000n)), {
    nil: undefined,
  });
  const property = fc.asyncProperty(
    fc.constantFrom(...stored),
    bounds,
    bounds,
    async ({ id, content }, first, last) => {
      const range = `bytes=${first ?? ""}-${last ?? ""}`;
      const { status, headers, body } = await request("GET", `/v1/artifacts/${id}/content`, { range });
      const expected = rangeByTheBook(first, last, BigInt(content.length));
      const [from = 0, to = content.length - 1] = Array.isArray(expected) ? expected.map(Number) : [];
      const label = { 200: undefined, 416: `bytes */${content.length}` };
      expect([status, headers["content-range"]]).toEqual(
        Array.isArray(expected)
          ? [206, `bytes ${from}-${to}/${content.length}`]
          : [expected, label[expected]],
      );
      if (status !== 416) expect(body.equals(content.subarray(from, to + 1))).toBe(true);
    },
  );
  await fc.assert(property, runs(200));
});

it("a malformed Range never gets bytes under a wrong label", async () => {
  const { id, content } = stored[2] as (typeof stored)[0];
  const ranges = textOf([..."0159-, =+.e", "bytes=", "-", "items"], 6).map((text) => `bytes=${text}`.trim());
  const property = fc.asyncProperty(ranges, async (range) => {
    const { status, headers, body } = await request("GET", `/v1/artifacts/${id}/content`, { range });
    const isWellFormed = /^bytes=(\d+-\d*|-\d+)$/.test(range);
    expect(isWellFormed ? [200, 206, 416] : [200]).toContain(status);
    const [, from = 0, to = content.length - 1] = /(\d+)-(\d+)/.exec(headers["content-range"] ?? "") ?? [];
    if (status !== 416) expect(body).toEqual(content.subarray(Number(from), Number(to) + 1));
  });
  await fc.assert(property, runs(100));
});

it("a signed URL is refused after any change to its token, and on any other route", async () => {
  const transfers = createClient(TransferService, server.clients({ user: "signer" }).transport);
  const { artifacts } = server.clients({ user: "signer" });
  const id = (await artifacts.putArtifact({ content: Buffer.from("secret") })).artifact?.id;
  const uploading = await transfers.createUploadUrl({ spec: { filename: "a" } });
  const uploadId = (await transfers.beginUpload({ spec: { filename: "b" } })).upload?.id;
  const urls = [
    ["GET", (await transfers.createDownloadUrl({ id })).url?.url],
    ["PUT", (await transfers.createPartUrls({ uploadId, numbers: [1] })).urls[0]?.url],
    ["PUT", uploading.url?.url],
    ["POST", uploading.completeUrl],
  ].map(([method = "", url = ""]) => {
    const { pathname, searchParams } = new URL(url);
    const use = (token: string) =>
      request(
        method,
        `${pathname}?token=${encodeURIComponent(token)}`,
        {},
        method === "PUT" ? "new" : undefined,
      );
    return { use, token: searchParams.get("token") ?? "" };
  });

  const signed = fc.constantFrom(...urls);
  const encode = (value: unknown) => Buffer.from(JSON.stringify(value)).toString("base64url");
  const withPart = (token: string, at: number, part: string) => token.split(".").with(at, part).join(".");
  const claims = fc.constantFrom(
    { alg: "none" },
    { kid: [] },
    { exp: 9e12 },
    { version: 2 },
    { number: 2 },
    { crit: ["b64"] },
  );
  const changes = fc.oneof(
    fc
      .tuple(
        fc.oneof(fc.nat(400), fc.integer({ min: -3, max: -1 })),
        fc.nat(2),
        textOf([..."AQgw09-_+/=. \n\0é"], 2),
      )
      .map(
        ([at, cut, added]) =>
          (token: string) =>
            [...token].toSpliced(at, cut, added).join(""),
      ),
    fc.tuple(fc.nat(2), signed).map(
      ([at, other]) =>
        (token: string) =>
          withPart(token, at, other.token.split(".")[at] ?? ""),
    ),
    fc.tuple(fc.nat(1), claims).map(([at, more]) => (token: string) => {
      const said = JSON.parse(Buffer.from(token.split(".")[at] ?? "", "base64url").toString());
      return withPart(token, at, encode({ ...said, ...more }));
    }),
    fc.tuple(fc.nat(2), fc.jsonValue()).map(
      ([at, value]) =>
        (token: string) =>
          withPart(token, at, encode(value)),
    ),
    signed.map((other) => () => other.token),
    // The last character of base64 has spare bits, so its neighbours decode to the same signature.
    fc
      .integer({ min: 1, max: 3 })
      .map(
        (step) => (token: string) =>
          token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + step),
      ),
  );
  const property = fc.asyncProperty(signed, changes, async ({ use, token }, change) => {
    fc.pre(change(token) !== token);
    const { status, body } = await use(change(token));
    expect([status, JSON.parse(body.toString()).reason]).toEqual([401, "URL_INVALID"]);
  });
  await fc.assert(property, runs(300));

  expect((await artifacts.listArtifacts({})).artifacts).toHaveLength(1);
  for (const { use, token } of urls) expect((await use(token)).status).toBe(200);
});
