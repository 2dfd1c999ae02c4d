import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";
import { s3Settings } from "../fixtures/services.js";

const run = promisify(execFile);
const MANUAL = readFileSync(new URL("../../docs/transfers.md", import.meta.url), "utf8");
const BYTES = randomBytes(3_000_000);

describe.each(["filesystem", "sqlite", "memory", "s3"] as const)(
  "curl, with the %s blob store",
  (provider) => {
    const cwd = mkdtempSync(join(tmpdir(), "coatcheck-curl-"));
    const read = (name: string) => readFileSync(join(cwd, name));
    const curl = async (...args: string[]) =>
      (await run("curl", ["-sS", "--noproxy", "*", ...args], { cwd })).stdout;
    let server: TestServer;
    let client: Client;
    let env: Record<string, string>;

    beforeAll(async () => {
      const blobs = provider === "s3" ? s3Settings() : { provider };
      server = await startTestServer({ storage: { blobs }, auth: { required: true } });
      const create = [PROGRAM, "token", "create", "--config", server.configFile, "--user", "ada"];
      const token = (await run(process.execPath, create, { env: cleanEnv() })).stdout.trim();
      client = createClient({ addr: server.url, token });
      env = cleanEnv({ ARTIFACT_GRPC_ADDR: server.url, ARTIFACT_TOKEN: token, no_proxy: "*" });
      writeFileSync(join(cwd, "in.bin"), BYTES);
    });
    afterAll(async () => {
      await server.stop();
      rmSync(cwd, { recursive: true });
    });

    it.each(["--http1.1", "--http2-prior-knowledge"])(
      "uploads, downloads and resumes over %s",
      async (version) => {
        const upload = await client.uploadUrl({ filename: "größe 1.bin", viaServer: true });
        const { artifact } = JSON.parse(await curl(version, "-T", "in.bin", upload.url));
        expect(JSON.parse(await curl(version, "-X", "POST", upload.completeUrl))).toEqual({ artifact });

        const { url } = await client.downloadUrl(artifact.id, { viaServer: true });
        expect(await curl(version, "-I", url)).toMatch(/content-length: 3000000.*gr%C3%B6%C3%9Fe%201\.bin/is);
        await curl(version, "-r", "0-999", "-o", "out.bin", url);
        expect(read("out.bin")).toHaveLength(1000);
        await curl(version, "-C", "-", "-o", "out.bin", url);
        expect(read("out.bin").equals(BYTES)).toBe(true);
      },
    );

    it.runIf(provider === "s3")("uploads to the bucket itself, downloads from it and resumes", async () => {
      const upload = await client.uploadUrl({ filename: "größe 1.bin", sizeBytes: BYTES.length });
      await curl("-f", "-T", "in.bin", upload.url);
      const { artifact } = JSON.parse(await curl("-X", "POST", upload.completeUrl));

      const { url } = await client.downloadUrl(artifact.id);
      for (const direct of [upload.url, url]) expect(new URL(direct).origin).toBe(s3Settings().endpoint);
      expect(await curl("-D", "-", "-r", "0-999", "-o", "out.bin", url)).toContain("gr%C3%B6%C3%9Fe%201.bin");
      expect(read("out.bin")).toHaveLength(1000);
      await curl("-C", "-", "-o", "out.bin", url);
      expect(read("out.bin").equals(BYTES)).toBe(true);
    });

    it("is told why an upload is too large", async () => {
      const { url } = await client.uploadUrl({ maxSizeBytes: 1000, viaServer: true });
      expect(JSON.parse(await curl("-T", "in.bin", url)).message).toContain("at most 1000 bytes");
    });

    it("runs the manual's examples", async () => {
      const examples = [...MANUAL.matchAll(/```sh\n(.*?)```/gs)].map(([, script]) => script).join("");
      const script = `coatcheck() { "$NODE" "$PROGRAM" "$@"; }\n${examples}`;
      const options = { cwd, env: { ...env, NODE: process.execPath, PROGRAM } };
      const { stdout } = await run("bash", ["-e", "-o", "pipefail", "-c", script], options);
      expect(stdout).toContain("1  1000000\n3  1000000\n");
      expect(read("copy.csv")).toEqual(read("cities.csv"));
      expect(read("copy.bin").equals(read("dump.bin"))).toBe(true);
    }, 120_000);
  },
);
