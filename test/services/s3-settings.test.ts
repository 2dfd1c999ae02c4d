import { randomBytes, randomUUID } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { HeadObjectCommand } from "@aws-sdk/client-s3";
import { afterAll, describe, expect, it, onTestFinished } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { bucket } from "../fixtures/bucket.js";
import { blobKeys } from "../fixtures/data-folder.js";
import { startTestServer } from "../fixtures/server.js";
import { s3Settings } from "../fixtures/services.js";
import { startValve } from "../fixtures/valve.js";

const { AWS_ACCESS_KEY_ID: KEY = "", AWS_SECRET_ACCESS_KEY: SECRET = "" } = process.env;
const LARGE = randomBytes(9 * 2 ** 20);
const folder = mkdtempSync(join(tmpdir(), "coatcheck-aws-"));
afterAll(() => rmSync(folder, { recursive: true }));

function file(content: string): string {
  const path = join(folder, randomUUID());
  writeFileSync(path, content);
  return path;
}

/** Leaves the SDK none of the sources that the developer or the test run has. */
const NO_CREDENTIALS = {
  ...Object.fromEntries(Object.keys(process.env).flatMap((name) => (/^AWS_/.test(name) ? [[name, ""]] : []))),
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: file(""),
  AWS_SHARED_CREDENTIALS_FILE: file(""),
};

async function start(blobs = {}, env = {}) {
  const server = await startTestServer({ storage: { blobs: { ...s3Settings(), ...blobs } } }, { env });
  onTestFinished(() => server.stop());
  return { server, client: createClient({ addr: server.url }) };
}

describe("credentials", () => {
  it("come from a profile, and the SDK adds nothing to the log", async () => {
    const profiles = file(`[ops]\naws_access_key_id = ${KEY}\naws_secret_access_key = ${SECRET}\n`);
    const env = { ...NO_CREDENTIALS, AWS_SHARED_CREDENTIALS_FILE: profiles, AWS_PROFILE: "ops" };
    const { server, client } = await start({}, env);
    expect(await client.text(await client.put("kept"))).toBe("kept");
    expect(server.log.split("\n").filter((line) => line && !line.startsWith("{"))).toEqual([]);
  });

  it("come from a process, and a URL that would outlive them leads to the server", async () => {
    const Expiration = new Date(Date.now() + 3600_000);
    const answer = file(
      JSON.stringify({ Version: 1, AccessKeyId: KEY, SecretAccessKey: SECRET, Expiration }),
    );
    const AWS_CONFIG_FILE = file(`[default]\ncredential_process = cat ${answer}\n`);
    const { client } = await start({}, { ...NO_CREDENTIALS, AWS_CONFIG_FILE });
    const artifact = await client.put("kept");
    for (const minutes of [30, 90]) {
      const { url, direct } = await client.downloadUrl(artifact, { expiresInMs: minutes * 60_000 });
      expect([direct, await (await fetch(url)).text()]).toEqual([minutes === 30, "kept"]);
    }
  });

  it("are HMAC keys with ARTIFACT_PROVIDER=ibm_cos", async () => {
    await using valve = await startValve(s3Settings().endpoint);
    const env = {
      ...NO_CREDENTIALS,
      ARTIFACT_PROVIDER: "ibm_cos",
      ARTIFACT_BUCKET: "coatcheck-cos",
      S3_CREATE_BUCKET: "true",
      IBM_COS_ENDPOINT: valve.url,
      IBM_COS_REGION: "eu-de",
      IBM_COS_ACCESS_KEY_ID: KEY,
      IBM_COS_SECRET_ACCESS_KEY: SECRET,
    };
    const { client } = await start({}, env);
    expect(await client.text(await client.put("kept"))).toBe("kept");
    expect(valve.requests.at(-1)).toMatch(/^GET \/coatcheck-cos\/grid\/.*\/eu-de\/s3\/aws4_request/s);
  });
});

it.each([
  ["no credentials", {}, NO_CREDENTIALS, /CredentialsProviderError.*credentials/],
  ["no HMAC keys", { provider: "ibm_cos" }, NO_CREDENTIALS, /HMAC keys \(IBM_COS_ACCESS_KEY_ID/],
  ["a wrong secret", { accessKeyId: KEY, secretAccessKey: "hush-hush" }, {}, /\(HTTP 403\).*credentials/],
  ["half a key", { secretAccessKey: "hush-hush" }, {}, /secretAccessKey.*needs the access key ID/],
  ["a KMS key that would go unused", { sseKmsKeyId: "k" }, {}, /sseKmsKeyId.*"aws:kms"/],
  ["a missing bucket", { bucket: "absent", createBucket: false }, {}, /absent does not exist.*createBucket/],
])("the start is refused in one line for %s", async (_, blobs, env, message) => {
  const [, ...lines] = (await start(blobs, env).catch(String)).toString().trim().split("\n");
  expect(lines).toEqual([expect.stringMatching(message)]);
  expect(lines[0]).not.toContain("hush-hush");
});

it.each(["S3_ENDPOINT_URL", "AWS_ENDPOINT_URL"])(
  "an endpoint in %s gets path-style requests with no CRC32, and URLs name the public one",
  async (variable) => {
    const { endpoint } = s3Settings();
    await using valve = await startValve(endpoint);
    // The SDK uses path style for an IP address by itself.
    const env = { [variable]: valve.url.replace("127.0.0.1", "localhost"), S3_PUBLIC_ENDPOINT_URL: endpoint };
    const { client } = await start({ endpoint: undefined }, env);
    await client.put(LARGE);
    const { url } = await client.downloadUrl(await client.put("kept"));
    expect([new URL(url).origin, await (await fetch(url)).text()]).toEqual([endpoint, "kept"]);
    expect(valve.requests.join()).toContain("partNumber=2");
    for (const head of valve.requests) expect(head).toMatch(/^\w+ \/coatcheck-test\b/);
    expect(valve.requests.join() + (await client.uploadUrl()).url).not.toMatch(/crc32/i);
  },
);

it.each([
  ["AES256", "AES256"],
  ["", undefined],
])("with S3_SSE_ALGORITHM=%s, objects are stored so by every way in", async (S3_SSE_ALGORITHM, stored) => {
  const settings = s3Settings();
  const { server, client } = await start(settings, { S3_SSE_ALGORITHM });
  const large = await client.put(LARGE);
  await client.put("small");
  const upload = await client.uploads.begin({ sizeBytes: 4 });
  const [part] = await client.uploads.partUrls(upload, [1]);
  await fetch(part.url, { method: "PUT", body: "part" });
  expect([upload.direct, part.direct]).toEqual([!stored, !stored]);

  const keys = [...(await blobKeys(server)), ...(await blobKeys(server, "staging/"))];
  const head = (key) =>
    bucket.send(new HeadObjectCommand({ Bucket: settings.bucket, Key: settings.prefix + key }));
  const heads = await Promise.all(keys.map(head));
  expect(heads.map((object) => object.ServerSideEncryption)).toEqual([stored, stored, stored]);
  expect(await client.text(await client.uploads.complete(upload))).toBe("part");
  const { url, direct } = await client.downloadUrl(large);
  expect([direct, LARGE.equals(Buffer.from(await (await fetch(url)).arrayBuffer()))]).toEqual([true, true]);
});
