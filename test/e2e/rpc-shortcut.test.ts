import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ArtifactService } from "../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import { openRequest } from "../fixtures/raw-http.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const { readArtifact, putArtifact } = ArtifactService.method;
let server: TestServer;
let id: string;
beforeAll(async () => {
  server = await startTestServer();
  const { artifact } = await server.clients().artifacts.putArtifact({ content: Buffer.from("hello") });
  id = artifact?.id as string;
});
afterAll(() => server.stop());

const encode = (method, message) => toBinary(method.input, create(method.input, message));
function envelope(message, flag = 0) {
  const prefix = Buffer.from([flag, 0, 0, 0, 0]);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

async function call(method, type, pieces, headers = {}) {
  const { upload, response } = openRequest("2", `${server.url}/${ArtifactService.typeName}/${method.name}`, {
    method: "POST",
    headers: { "content-type": type, "x-request-id": "same", ...headers },
  });
  const trailers = {};
  upload.on("trailers", (given) => {
    Object.assign(trailers, Object.fromEntries(Object.entries(given)));
  });
  for (const piece of pieces) await new Promise((resolve) => upload.write(piece, resolve));
  upload.end();
  const { headers: head, body } = await response;
  const bytes = Buffer.concat(await body.toArray());
  return {
    head: Object.fromEntries(Object.entries(head).filter(([name]) => name !== "date")),
    bytes,
    trailers,
  };
}

// The shortcut takes only the exact content type, so upper case gives Connect's own answer to compare with.
describe.each([
  ["application/grpc", envelope, "grpc-timeout", "5S"],
  ["application/proto", (message) => message, "connect-timeout-ms", "5000"],
])("a small call as %s is answered just as Connect answers it", (type, wrap, timeoutHeader, timeout) => {
  const good = () => wrap(encode(readArtifact, { id }));

  it.each([
    ["when it succeeds", () => [good()]],
    ["with a deadline", () => [good()], { [timeoutHeader]: timeout }],
    ["arriving byte by byte", () => [...good()].map((byte) => Buffer.of(byte))],
    ["when the handler throws", () => [wrap(encode(readArtifact, { id: "missing" }))]],
    ["when the token is bad", () => [good()], { authorization: "Bearer x" }],
    ["with a malformed deadline", () => [good()], { [timeoutHeader]: "soon" }],
    ["with an unknown compression", () => [good()], { "grpc-encoding": "zip", "content-encoding": "zip" }],
    ["with no body", () => []],
    ["with a body cut short", () => [good().subarray(0, -1)]],
    ["with two messages", () => [good(), good()]],
    ["with a message that is not protobuf", () => [wrap(Buffer.from([0xff, 0xff]))]],
    ["with a flag that says compressed", () => [envelope(encode(readArtifact, { id }), 1)]],
  ])("%s", async (_case, pieces, headers?) => {
    expect(await call(readArtifact, type, pieces(), headers)).toEqual(
      await call(readArtifact, type.toUpperCase(), pieces(), headers),
    );
  });
});

it.each([2 ** 20 - 8, 2 ** 20 + 8, 3 * 2 ** 20])(
  "stores %i bytes once, on either side of its limit",
  async (size) => {
    const user = `size-${size}`;
    const message = encode(putArtifact, { content: Buffer.alloc(size, 1) });
    const { bytes } = await call(putArtifact, "application/grpc", [envelope(message)], {
      "coatcheck-user": user,
    });
    expect(fromBinary(putArtifact.output, bytes.subarray(5)).artifact?.sizeBytes).toBe(BigInt(size));
    expect((await server.clients({ user }).artifacts.listArtifacts({})).artifacts).toHaveLength(1);
  },
);
