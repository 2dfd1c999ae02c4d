import { randomBytes } from "node:crypto";
import { once } from "node:events";
import http2 from "node:http2";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import contentDisposition from "content-disposition";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { HTTP_VERSIONS, sendRequest } from "../fixtures/raw-http.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const APP = "http://localhost:5173";
let server: TestServer;
beforeAll(async () => {
  server = await startTestServer({
    allowedHosts: ["Coatcheck.Test"],
    allowedOrigins: [`${APP}/`],
    limits: { artifactBytes: "1MiB" },
  });
});
afterAll(() => server.stop());

describe.each(HTTP_VERSIONS)("over HTTP/%s", (version) => {
  const send = (path: string, options = {}) => sendRequest(version, server.url + path, options);
  const post = (query: string | Record<string, string>, body: string | Buffer = "x", headers = {}) =>
    send(`/v1/artifacts?${typeof query === "string" ? query : new URLSearchParams(query)}`, {
      body,
      headers,
    });
  const put = async (...args: Parameters<typeof post>) => (await post(...args)).json().artifact;

  it.each([0, 1, 900_000])("returns %i bytes exactly, by ID or by reference", async (size) => {
    const content = randomBytes(size);
    const { id, uri } = await put("", content);
    for (const name of [id, encodeURIComponent(uri)]) {
      const { bytes, headers } = await send(`/v1/artifacts/${name}/content`);
      expect(bytes.equals(content)).toBe(true);
      expect(headers["content-length"]).toBe(String(size));
    }
    const head = await send(`/v1/artifacts/${id}/content`, { method: "HEAD" });
    expect([head.headers["content-length"], head.bytes.length]).toEqual([String(size), 0]);
  });

  it("takes the spec from the query", async () => {
    const query = {
      mime_type: "text/x-a",
      scope: "user",
      description: "a & b",
      source: "s",
      metadata_json: '{"a":1}',
    };
    for (const ttl of ["3600s", "1h"]) {
      const artifact = await put({ ...query, ttl });
      expect(artifact).toMatchObject({
        mimeType: "text/x-a",
        scope: "SCOPE_USER",
        description: "a & b",
        source: "s",
        metadataJson: '{"a":1}',
      });
      expect(Date.parse(artifact.expireTime) - Date.parse(artifact.createTime)).toBe(3_600_000);
    }
  });

  it.each([
    ["application/x-www-form-urlencoded", "text/csv"],
    ["application/octet-stream", "text/csv"],
    ["text/markdown", "text/markdown"],
  ])("stores a CSV file sent as %s as %s", async (sent, stored) => {
    expect((await put("filename=a.csv", "a,b\n", { "content-type": sent })).mimeType).toBe(stored);
  });

  it.each([
    ["scop=user", {}, '"scop"'],
    ["scope=world", {}, "session, user, sandbox"],
    ["ttl=60", {}, "3600s"],
    ["ttl=1h&ttl=2h", {}, "twice"],
    ["filename=gr%F6%DFe", {}, "UTF-8"],
    ["filename=a%0D%0Ab", {}, "filename"],
    ["mime_type=a/b%0D%0Ax:y", {}, "mime_type"],
    ["", { "content-type": "multipart/form-data; boundary=x" }, "--data-binary"],
    ["", { "content-encoding": "gzip" }, "Content-Encoding"],
  ])("refuses ?%s with %j, and says why", async (query, headers, cause) => {
    const answer = await post(query, "x", headers);
    expect([answer.status, answer.json().message]).toEqual([400, expect.stringContaining(cause)]);
  });

  it("refuses too much content, whether or not its length is stated", async () => {
    const chunked = version === "1.1" ? { "transfer-encoding": "chunked" } : {};
    for (const headers of [{ "content-length": 2 ** 30 }, chunked]) {
      const answer = await post("", Buffer.alloc(8 * 2 ** 20), headers);
      expect([answer.status, answer.json().metadata.setting]).toEqual([413, "limits.artifactBytes"]);
    }
  });

  it.each(["größe 1.jpg", "報告 😀.txt", 'a"b;c.txt', "100%25.txt"])(
    "keeps the filename %s",
    async (filename) => {
      const { headers } = await send(`/v1/artifacts/${(await put({ filename })).id}/content`);
      expect(headers["content-disposition"]).toMatch(/^[ -~]+$/);
      expect(contentDisposition.parse(headers["content-disposition"]).parameters.filename).toBe(filename);
    },
  );

  it.each(["page.html", "image.svg"])("serves %s so that a browser does not run it", async (filename) => {
    const { id } = await put({ filename }, "<svg><script>alert(1)</script></svg>");
    expect((await send(`/v1/artifacts/${id}/content`)).headers).toMatchObject({
      "content-disposition": expect.stringMatching(/^attachment/),
      "content-security-policy": expect.stringMatching(/^sandbox;/),
      "x-content-type-options": "nosniff",
    });
  });

  it("hides one user's content from another", async () => {
    const { id } = await put("", "x", { "coatcheck-user": "ada" });
    const read = (user: string) =>
      send(`/v1/artifacts/${id}/content`, { headers: { "coatcheck-user": user } });
    expect((await read("ada")).status).toBe(200);
    const refused = await read("bob");
    expect([refused.status, refused.json().reason]).toEqual([404, "ARTIFACT_NOT_FOUND"]);
  });

  it("tells an unknown path from a wrong method", async () => {
    expect((await send("/v1/nothing")).status).toBe(404);
    expect(await send("/v1/artifacts")).toMatchObject({ status: 405, headers: { allow: "POST" } });
  });

  it.each([
    ["localhost:1", 200],
    ["[::1]:9590", 200],
    ["coatcheck.test", 200],
    ["other.test", 403],
    ["127.0.0.1.other.test", 403],
    ["localhost.other.test:9590", 403],
  ])("answers the Host %s with %i", async (host, status) => {
    const headers = { [version === "2" ? ":authority" : "host"]: host };
    expect((await send("/healthz", { headers })).status).toBe(status);
  });

  it.each(["http://other.test", "null", "http://localhost:5174"])(
    "refuses the Origin %s on every door",
    async (origin) => {
      for (const path of ["/v1/artifacts", "/coatcheck.v1.ArtifactService/PutArtifact", "/mcp"]) {
        const answer = await send(path, {
          body: "{}",
          headers: { origin, "content-type": "application/json" },
        });
        expect([answer.status, answer.json().reason]).toEqual([403, "ORIGIN_NOT_ALLOWED"]);
        expect(answer.headers["access-control-allow-origin"]).toBeUndefined();
      }
    },
  );

  it("admits its own origin, and a listed one with CORS", async () => {
    expect((await post("", "x", { origin: server.url })).status).toBe(200);
    const cors = { "access-control-allow-origin": APP };
    const headers = { origin: APP, "access-control-request-headers": "coatcheck-user" };
    expect(await send("/v1/artifacts", { method: "OPTIONS", headers })).toMatchObject({
      status: 204,
      headers: { ...cors, "access-control-allow-headers": "coatcheck-user" },
    });
    const rpc = { body: "{}", headers: { origin: APP, "content-type": "application/json" } };
    expect(await send("/coatcheck.v1.ArtifactService/ListArtifacts", rpc)).toMatchObject({
      status: 200,
      headers: cors,
    });
  });
});

describe("the port", () => {
  async function dial(...pieces: string[]) {
    const socket = connect({ host: "127.0.0.1", port: Number(new URL(server.url).port), noDelay: true });
    for (const piece of pieces) await sleep(20, socket.write(piece));
    return socket;
  }

  it("tells the protocols apart when the first bytes come one by one", async () => {
    const rest =
      "ST /v1/artifacts HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\ncontent-length: 1\r\n\r\nx";
    expect(await text(await dial("P", "O", rest))).toMatch(/^HTTP\/1.1 200/);

    const socket = await dial("P", "RI * HT", "TP/2.0\r\n\r\nSM\r\n\r\n");
    const [frame] = await once(socket, "data");
    socket.destroy();
    const SETTINGS = 4;
    expect(frame[3]).toBe(SETTINGS);
  });

  it("outlives connections that break or send nonsense", async () => {
    (await dial("PR")).resetAndDestroy();
    (await dial()).end();
    (await dial("PRI * HTTP/2.0 nonsense nonsense nonsense")).destroy();
    expect(await text(await dial("nonsense\r\n\r\n"))).toContain("not valid HTTP");
    expect((await fetch(`${server.url}/healthz`)).status).toBe(200);
  });

  it("says how to mend a URL that is not percent-encoded", async () => {
    const socket = await dial("POST /v1/artifacts?filename=größe HTTP/1.1\r\nhost: localhost\r\n\r\n");
    expect(await text(socket)).toMatch(/^HTTP\/1.1 400[\s\S]*Percent-encode/);
  });

  it("raises both HTTP/2 windows", async () => {
    const session = http2.connect(server.url);
    const [settings] = await once(session, "remoteSettings");
    expect(settings.initialWindowSize).toBeGreaterThanOrEqual(2 ** 22);
    await expect.poll(() => session.state.remoteWindowSize).toBeGreaterThanOrEqual(2 ** 24);
    session.close();
  });
});
