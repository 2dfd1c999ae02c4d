import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient as createRpcClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createClient, proto } from "../../clients/typescript/src/index.js";
import { startServer } from "../../server/index.js";
import { selfSignedCertificate } from "../fixtures/certificate.js";
import { identityHeaders, startTestServer, type TestServer } from "../fixtures/server.js";
import { runProgram, tokenFor } from "../fixtures/tokens.js";

const folder = mkdtempSync(join(tmpdir(), "coatcheck-tls-"));
const [certFile, keyFile] = [join(folder, "cert.pem"), join(folder, "key.pem")];
const { cert, key } = selfSignedCertificate();

let server: TestServer;
let token: string;
beforeAll(async () => {
  writeFileSync(certFile, cert);
  writeFileSync(keyFile, key);
  server = await startTestServer({ auth: { required: true }, tls: { certFile, keyFile } });
  token = await tokenFor(server, { user: "ann" });
});
afterAll(async () => {
  await server.stop();
  rmSync(folder, { recursive: true });
});

const grpc = () =>
  createRpcClient(
    proto.ArtifactService,
    createGrpcTransport({ baseUrl: server.url, nodeOptions: { ca: cert } }),
  );

test("one TLS port serves HTTP/1.1 and gRPC to those who trust its authority", async () => {
  expect(server.url).toMatch(/^https:/);
  const client = createClient({ addr: server.url, token, caFile: certFile });
  const content = randomBytes(1_500_000).toString("hex");
  const { id } = await client.put(content);
  expect((await client.text(id)) === content).toBe(true);
  const answer = await grpc().readArtifact({ id }, { headers: identityHeaders({ token }) });
  expect(Buffer.from(answer.content).toString() === content).toBe(true);
  expect(
    (await runProgram(["ls", "--addr", server.url, "--ca-file", certFile], { ARTIFACT_TOKEN: token })).out,
  ).toContain(id);
});

test("an unknown authority, a bad CA file and plain HTTP each get their own advice", async () => {
  await expect(createClient({ addr: server.url, token }).whoami()).rejects.toThrow("ARTIFACT_CA_FILE");
  expect(() => createClient({ caFile: keyFile })).toThrow("Cannot read a certificate");
  await expect(createClient({ addr: server.address, token }).whoami()).rejects.toThrow("https://");
});

test("a key that is not the certificate's stops the start", async () => {
  const other = join(folder, "other.pem");
  writeFileSync(other, selfSignedCertificate().key);
  const config = { listen: "127.0.0.1:0", dataDir: folder, tls: { certFile, keyFile: other } };
  await expect(startServer(config)).rejects.toThrow("cannot be used");
});

test("a shutdown finishes an upload in flight, and does not wait for a handshake that never came", async () => {
  const silent = connect(Number(new URL(server.url).port), "127.0.0.1").on("error", () => {});
  await once(silent, "connect");
  const client = createClient({ addr: server.url, token, caFile: certFile });
  let exit: Promise<number | null> | undefined;
  async function* slowly() {
    // More than the socket's buffers hold, so the server has begun to read it.
    for (let n = 0; n < 16; n++) yield Buffer.alloc(2 ** 20);
    exit = server.kill("SIGTERM");
    await expect.poll(() => server.log).toContain("Shutting down");
    yield Buffer.alloc(1);
  }
  expect((await client.put(slowly())).sizeBytes).toBe(2 ** 24 + 1);
  expect(await exit).toBe(0);
  expect(server.log).not.toContain("Cut off");
});
