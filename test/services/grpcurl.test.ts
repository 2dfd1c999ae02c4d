import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, expect, it } from "vitest";
import { startTestServer, type TestServer } from "../fixtures/server.js";

const ARTIFACTS = "coatcheck.v1.ArtifactService";
let server: TestServer;
beforeAll(async () => {
  server = await startTestServer();
});
afterAll(() => server.stop());

/** Runs grpcurl with no proto files, so all that it knows comes from reflection. */
function grpcurl(words: string[], messages: object[] = [], flags: string[] = []): string {
  const data = messages.length > 0 ? ["-d", "@"] : [];
  const { error, status, stdout, stderr } = spawnSync(
    "grpcurl",
    ["-plaintext", ...data, ...flags, server.address, ...words],
    {
      input: messages.map((message) => JSON.stringify(message)).join("\n"),
      encoding: "utf8",
      maxBuffer: 2 ** 26,
    },
  );
  if (status !== 0) throw error ?? new Error(stderr);
  return stdout;
}

const call = (method: string, messages: object[], flags?: string[]) =>
  JSON.parse(grpcurl([`${ARTIFACTS}/${method}`], messages, flags));

it("lists the services, and describes each with its comments", () => {
  const services = grpcurl(["list"]).trim().split("\n");
  expect(services).toEqual(
    expect.arrayContaining([
      ARTIFACTS,
      "coatcheck.v1.SessionService",
      "coatcheck.v1.ToolExecutionService",
      "grpc.health.v1.Health",
    ]),
  );
  for (const service of services) expect(grpcurl(["describe", service])).toMatch(/\/\/ .*\n\s*rpc /);
  expect(grpcurl(["describe", `${ARTIFACTS}.PutArtifact`])).toContain("// Stores content");
  expect(grpcurl(["describe", "coatcheck.v1.Artifact"])).toContain("string sha256 = 6;");
});

it("puts an artifact and reads it back", () => {
  const content = randomBytes(100_000).toString("base64");
  const { artifact } = call("PutArtifact", [
    { filename: "größe.bin", content, scope: "SCOPE_USER", ttl: "60s" },
  ]);
  expect(artifact).toMatchObject({ filename: "größe.bin", sizeBytes: "100000", scope: "SCOPE_USER" });
  expect(call("ReadArtifact", [{ id: artifact.id }])).toEqual({ artifact, content });
});

it("streams content larger than its own message limit up and down", () => {
  const chunks = Array.from({ length: 6 }, () => randomBytes(2 ** 20));
  const { artifact } = call("UploadArtifact", [
    { spec: {} },
    ...chunks.map((chunk) => ({ chunk: chunk.toString("base64") })),
  ]);
  const printed = grpcurl([`${ARTIFACTS}/DownloadArtifact`], [{ id: artifact.id }]);
  const [, ...parts] = printed.split(/^(?=\{)/m).map((text) => JSON.parse(text));
  expect(
    Buffer.concat(parts.map(({ chunk }) => Buffer.from(chunk, "base64"))).equals(Buffer.concat(chunks)),
  ).toBe(true);
});

it("shows an error's code and detail", () => {
  const { id } = call("PutArtifact", [{}], ["-H", "Coatcheck-User: ada"]).artifact;
  expect(() => call("GetArtifact", [{ id }])).toThrow(/NotFound[\s\S]*"reason": "ARTIFACT_NOT_FOUND"/);
});

it("shows why a large message or a foreign Host was refused", () => {
  const content = Buffer.alloc(30 * 2 ** 20).toString("base64");
  expect(() => call("PutArtifact", [{ content }])).toThrow(
    /ResourceExhausted[\s\S]*limits\.unaryContentBytes/,
  );
  expect(() => grpcurl(["list"], [], ["-authority", "other.test"])).toThrow("allowedHosts");
});

it("checks health", () => {
  expect(JSON.parse(grpcurl(["grpc.health.v1.Health/Check"]))).toEqual({ status: "SERVING" });
});
