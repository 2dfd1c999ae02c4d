import { createHash, randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, timestampMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { createAsyncIterable } from "@connectrpc/connect/protocol";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ErrorDetailSchema, Scope } from "../../gen/ts/coatcheck/v1/common_pb.js";
import {
  Health,
  HealthCheckResponse_ServingStatus as Status,
} from "../../gen/ts/grpc/health/v1/health_pb.js";
import { ServerReflection } from "../../gen/ts/grpc/reflection/v1/reflection_pb.js";
import { ServerReflection as AlphaReflection } from "../../gen/ts/grpc/reflection/v1alpha/reflection_pb.js";
import { sendRequest } from "../fixtures/raw-http.js";
import { PROTOCOLS, startTestServer, type TestServer } from "../fixtures/server.js";

const MiB = 2 ** 20;
let server: TestServer;
beforeAll(async () => {
  server = await startTestServer();
});
afterAll(() => server.stop());

async function failure(call: Promise<unknown>) {
  const error = ConnectError.from(
    await call.then(
      () => expect.fail("The call succeeded."),
      (thrown) => thrown,
    ),
  );
  const [detail] = error.findDetails(ErrorDetailSchema);
  return { code: error.code, message: error.rawMessage, reason: detail?.reason, metadata: detail?.metadata };
}

const spec = (value = {}) => ({ part: { case: "spec" as const, value } });
const chunk = (value: Uint8Array) => ({ part: { case: "chunk" as const, value } });

describe.each(PROTOCOLS)("over %s", (protocol) => {
  const clients = (identity = {}) => server.clients({ user: protocol, ...identity }, protocol);

  it("puts, gets, reads, lists and deletes an artifact with all its fields", async () => {
    const { artifacts } = clients({ sandbox: "fields" });
    const content = randomBytes(3000);
    const fields = {
      filename: "größe 1.bin",
      mimeType: "application/x-test",
      scope: Scope.USER,
      description: "noise",
      source: "test",
      metadataJson: '{"n":9007199254740993}',
    };
    const { artifact } = await artifacts.putArtifact({ ...fields, content, ttl: { seconds: 90n } });
    const sha256 = createHash("sha256").update(content).digest("hex");
    expect(artifact).toMatchObject({ ...fields, sha256, sizeBytes: 3000n, userId: protocol });
    expect(timestampMs(artifact.expireTime) - timestampMs(artifact.createTime)).toBe(90_000);

    expect((await artifacts.getArtifact({ id: artifact.uri })).artifact).toEqual(artifact);
    expect(content.equals((await artifacts.readArtifact({ id: artifact.id })).content)).toBe(true);
    expect((await artifacts.listArtifacts({})).artifacts).toEqual([artifact]);
    await artifacts.deleteArtifact({ id: artifact.id });
    expect(await failure(artifacts.getArtifact({ id: artifact.id }))).toMatchObject({
      code: Code.NotFound,
      reason: "ARTIFACT_NOT_FOUND",
    });
  });

  it("streams content up and down", async () => {
    const { artifacts } = clients();
    const parts = [randomBytes(MiB), randomBytes(0), randomBytes(1), randomBytes(70_000)];
    const { artifact } = await artifacts.uploadArtifact(createAsyncIterable([spec(), ...parts.map(chunk)]));
    const received = [];
    for await (const { part } of artifacts.downloadArtifact({ id: artifact.id })) received.push(part.value);
    expect(received[0]).toEqual(artifact);
    expect(Buffer.concat(received.slice(1)).equals(Buffer.concat(parts))).toBe(true);
  });

  it("gives the errors of a download their detail", async () => {
    const download = clients().artifacts.downloadArtifact({ id: "missing" });
    expect(await failure(download[Symbol.asyncIterator]().next())).toMatchObject({
      reason: "ARTIFACT_NOT_FOUND",
    });
  });

  it("refuses an upload whose spec is missing or repeated", async () => {
    for (const messages of [[], [chunk(randomBytes(1))], [spec(), chunk(randomBytes(1)), spec()]]) {
      const upload = clients().artifacts.uploadArtifact(createAsyncIterable(messages));
      expect(await failure(upload)).toMatchObject({
        code: Code.InvalidArgument,
        metadata: { field: "spec" },
      });
    }
  });

  it("takes content at the unary limit, and names the limit just and far over it", async () => {
    const { artifacts } = clients();
    const { artifact } = await artifacts.putArtifact({ content: new Uint8Array(16 * MiB) });
    expect((await artifacts.readArtifact({ id: artifact.id })).content.length).toBe(16 * MiB);
    for (const size of [16 * MiB + 1, 40 * MiB]) {
      expect(await failure(artifacts.putArtifact({ content: new Uint8Array(size) }))).toMatchObject({
        code: Code.ResourceExhausted,
        message: expect.stringContaining("16,777,216 bytes"),
        metadata: { setting: "limits.unaryContentBytes" },
      });
    }
  });

  it("keeps a session's artifacts to that session, until it is deleted", async () => {
    const { sessions, artifacts: outside } = clients();
    const { session } = await sessions.createSession({ ttl: { seconds: 60n }, metadataJson: '{"a":1}' });
    expect(timestampMs(session.expireTime) - timestampMs(session.createTime)).toBe(60_000);
    expect((await sessions.getSession({ id: session.id })).session).toEqual(session);

    const inside = clients({ session: session.id }).artifacts;
    const { artifact } = await inside.putArtifact({ content: randomBytes(1) });
    expect(artifact.sessionId).toBe(session.id);
    expect((await failure(outside.getArtifact({ id: artifact.id }))).code).toBe(Code.NotFound);
    await sessions.deleteSession({ id: session.id });
    expect((await failure(inside.getArtifact({ id: artifact.id }))).code).toBe(Code.NotFound);
  });

  it("obeys the role header, and refuses a malformed one", async () => {
    expect((await failure(clients({ role: "reader" }).artifacts.putArtifact({}))).code).toBe(
      Code.PermissionDenied,
    );
    expect((await failure(clients({ role: "boss" }).artifacts.listArtifacts({}))).metadata).toEqual({
      field: "role",
    });
  });
});

describe("Connect JSON, written by hand", () => {
  const call = (method: string, body: string | Uint8Array, headers = {}) =>
    sendRequest("1.1", `${server.url}/coatcheck.v1.ArtifactService/${method}`, {
      body,
      headers: { "content-type": "application/json", ...headers },
    });

  it("accepts a compressed request, and never compresses the answer", async () => {
    const content = Buffer.alloc(50_000, "a").toString("base64");
    const put = await call("PutArtifact", gzipSync(JSON.stringify({ content })), {
      "content-encoding": "gzip",
    });
    const read = await call("ReadArtifact", JSON.stringify({ id: put.json().artifact.id }), {
      "accept-encoding": "gzip, br",
    });
    expect(read.headers["content-encoding"]).toBeUndefined();
    expect(read.json().content).toBe(content);
  });

  it("counts a compressed request at its full size", async () => {
    const answer = await call("PutArtifact", gzipSync(Buffer.alloc(40 * MiB)), {
      "content-encoding": "gzip",
    });
    expect(answer.json().message).toContain("limits.unaryContentBytes");
  });

  it("refuses a message by its stated length, before it arrives", async () => {
    const answer = await call("PutArtifact", "{", { "content-length": 2 ** 30 });
    expect(answer.json().message).toMatch(/1,073,741,824 bytes.*limits\.unaryContentBytes/);
  });

  it("names a misspelt field, and an unknown method", async () => {
    expect((await call("PutArtifact", '{"file_name":"a"}')).json().message).toContain("file_name");
    expect((await call("Frobnicate", "{}")).json().code).toBe("unimplemented");
  });
});

it("reports the health of the server and of each service", async () => {
  const health = createClient(Health, server.clients().transport);
  expect((await health.check({})).status).toBe(Status.SERVING);
  expect((await health.list({})).statuses["coatcheck.v1.SessionService"].status).toBe(Status.SERVING);
  expect((await failure(health.check({ service: "other.Service" }))).code).toBe(Code.NotFound);
});

it.each([ServerReflection, AlphaReflection])(
  "$typeName describes every service, with comments",
  async (service) => {
    const reflection = createClient(service, server.clients().transport);
    async function ask(question: string, value: string) {
      const requests = createAsyncIterable([{ messageRequest: { case: question, value } }]);
      const answers = [];
      for await (const { messageResponse } of reflection.serverReflectionInfo(requests))
        answers.push(messageResponse.value);
      return answers[0];
    }
    const names = (await ask("listServices", "")).service.map(({ name }) => name);
    expect(names).toContain("coatcheck.v1.ArtifactService");
    for (const symbol of [...names, "coatcheck.v1.ArtifactService.PutArtifact", "coatcheck.v1.Artifact.id"]) {
      const { fileDescriptorProto } = await ask("fileContainingSymbol", symbol);
      const files = fileDescriptorProto.map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes));
      expect(files[0].sourceCodeInfo.location.some(({ leadingComments }) => leadingComments)).toBe(true);
      expect(files.map(({ name }) => name)).toEqual(
        expect.arrayContaining(files.flatMap((file) => file.dependency)),
      );
    }
    expect((await ask("fileContainingSymbol", "coatcheck.v1.Artifact.nope")).errorCode).toBe(Code.NotFound);
  },
);
