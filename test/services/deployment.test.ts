// Runs what the Dockerfile, the compose file and the Kubernetes example say, as plain processes on loopback.
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { loadConfig } from "../../server/config/load.js";
import { collectOverrides } from "../../server/config/overrides.js";
import { selfSignedCertificate } from "../fixtures/certificate.js";
import { PROGRAM, startTestServer } from "../fixtures/server.js";

type Env = Record<string, string>;

const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
const folder = mkdtempSync(join(tmpdir(), "coatcheck-deployment-"));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const dockerfile = read("Dockerfile").replaceAll("\\\n", "");
const instruction = (start: string) => new RegExp(`^${start} (.*)`, "m").exec(dockerfile)?.[1] ?? "";
const image = {
  env: Object.fromEntries(
    instruction("ENV")
      .split(/ +/)
      .map((pair) => pair.split("=")),
  ) as Env,
  command: JSON.parse(instruction("CMD")) as string[],
  healthCheck: JSON.parse(instruction("HEALTHCHECK .* CMD")) as string[],
  port: Number(instruction("EXPOSE")),
};

/** The compose file, with `${NAME:-default}` and `${NAME:?complaint}` filled in. */
function composeServices(env: Env) {
  const text = read("docker-compose.yml").replace(/\$\{(\w+):([-?])([^}]*)\}/g, (_, name, kind, rest) => {
    if (!env[name] && kind === "?") throw new Error(`${name} is required`);
    return env[name] ?? rest;
  });
  return parse(text, { merge: true }).services;
}

/** As in a container, nothing is inherited. */
const alone = (env: Env) => ({
  PATH: process.env.PATH,
  HOME: folder,
  AWS_EC2_METADATA_DISABLED: "true",
  ...env,
});

async function run([program = "", ...args]: string[], env: Env) {
  return (await promisify(execFile)(program, args, { env: alone(env) })).stdout.trim();
}

async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => String((server.address() as AddressInfo).port));
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** A misspelt variable would be ignored without a word, so each one must be known. */
function acceptedConfig(env: Env) {
  const known = collectOverrides({}, env).map(({ source }) => source);
  expect(Object.keys(env).filter((name) => !known.includes(name) && !/^(AWS|NODE)_/.test(name))).toEqual([]);
  return loadConfig({ flags: {}, env });
}

describe("the image", () => {
  test("serves its exposed port in token mode, with its data in its volume", () => {
    expect(acceptedConfig(image.env)).toMatchObject({
      listen: { host: "0.0.0.0", port: image.port },
      auth: { required: true },
      dataDir: instruction("VOLUME"),
    });
  });

  test.each(["plain", "TLS"])("its health check passes with a %s server, and fails without", async (kind) => {
    const { cert, key } = selfSignedCertificate();
    const tls = { COATCHECK_TLS_CERT: join(folder, "cert.pem"), COATCHECK_TLS_KEY: join(folder, "key.pem") };
    writeFileSync(tls.COATCHECK_TLS_CERT, cert);
    writeFileSync(tls.COATCHECK_TLS_KEY, key);
    const env = { ...image.env, COATCHECK_DATA_DIR: join(folder, kind), ...(kind === "TLS" && tls) };
    const server = await startTestServer({}, { env });
    onTestFinished(() => server.stop());
    const check = () => run(image.healthCheck, { ...env, COATCHECK_LISTEN: server.address });

    expect(JSON.parse(await check())).toMatchObject({ status: "ok" });
    await server.kill();
    await expect(check()).rejects.toMatchObject({ code: 1, stdout: expect.stringContaining("ECONNREFUSED") });
  });
});

describe("the compose file", () => {
  const secrets = {
    REDIS_PASSWORD: randomBytes(24).toString("hex"),
    S3_SECRET_KEY: randomBytes(24).toString("hex"),
  };
  const children: Record<string, ChildProcess> = {};
  let env: Env;
  let s3Port: string | undefined;
  const coatcheck = (...args: string[]) => run([process.execPath, PROGRAM, ...args], env);

  async function start(name: string, [program = "", ...args]: string[], env: Env, healthCheck: string[]) {
    const cwd = join(folder, name);
    mkdirSync(cwd);
    let log = "";
    const child = spawn(program, args, { cwd, env: alone(env) });
    children[name] = child;
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (log += text));
    await once(child, "spawn");
    await vi
      .waitFor(() => run(healthCheck, env), { timeout: 60_000, interval: 200 })
      .catch((cause) => {
        throw new Error(`${name} did not become healthy:\n${log}`, { cause });
      });
  }

  async function kill(child?: ChildProcess) {
    if (child?.kill("SIGKILL")) await once(child, "exit");
  }

  beforeAll(async () => {
    const [port, redisPort = "", gatewayPort = "", ...spare] = await freePorts(10);
    s3Port = gatewayPort;
    // In place of a network and volumes. The server says "localhost" where the host says 127.0.0.1.
    const local = JSON.stringify(composeServices(secrets))
      .replaceAll("0.0.0.0", "127.0.0.1")
      .replace(/\b(redis|s3):(?=6379|8333)/g, "localhost:")
      .replace(/\b(6379|8333)\b/g, (inside) => (inside === "6379" ? redisPort : gatewayPort))
      .replaceAll("=/data", "=.");
    const { coatcheck: server, redis, s3 } = JSON.parse(local);
    const ownPorts = ["master", "volume", "filer"]
      .flatMap((part) => [`${part}.port`, `${part}.port.grpc`])
      .concat("s3.port.grpc")
      .map((flag, index) => `-${flag}=${spare[index]}`);
    const sockets = ["filer", "s3"].map((part) => `-${part}.localSocket=${join(folder, part)}.sock`);
    const redisCommand = [...redis.command, "--bind", "127.0.0.1", "--port", redisPort];
    await start("redis", redisCommand, redis.environment, redis.healthcheck.test.slice(1));
    await start(
      "s3",
      ["weed", ...s3.command, ...ownPorts, ...sockets],
      s3.environment,
      s3.healthcheck.test.slice(1),
    );

    const address = `127.0.0.1:${port}`;
    env = {
      ...image.env,
      ...server.environment,
      COATCHECK_LISTEN: address,
      COATCHECK_DATA_DIR: join(folder, "keys"),
    };
    await start("coatcheck", [process.execPath, PROGRAM, ...image.command], env, image.healthCheck);
    const [, tokenCommand = ""] = /exec -T coatcheck coatcheck (.*)\)/.exec(read("docs/deployment.md")) ?? [];
    env = {
      ...env,
      ARTIFACT_GRPC_ADDR: address,
      ARTIFACT_TOKEN: await coatcheck(...tokenCommand.split(" ")),
    };
  }, 180_000);
  afterAll(() => Promise.all(Object.values(children).map(kill)));

  test.each(Object.keys(secrets))("has no default for %s", (name) => {
    expect(() => composeServices({ ...secrets, [name]: "" })).toThrow(name);
  });

  test("publishes on loopback only, where signed URLs point, and waits for the server to drain", () => {
    const services = composeServices({ ...secrets, S3_PORT: "18000" });
    const published = Object.values<{ ports?: string[] }>(services).flatMap(({ ports = [] }) => ports);
    expect(published).toEqual([`127.0.0.1:9590:${image.port}`, "127.0.0.1:18000:8333"]);
    const config = acceptedConfig({ ...image.env, ...services.coatcheck.environment });
    expect(config.storage).toMatchObject({
      metadata: { provider: "redis" },
      blobs: { provider: "s3", publicEndpoint: "http://127.0.0.1:18000" },
    });
    expect(Number.parseInt(services.coatcheck.stop_grace_period, 10) * 1000).toBeGreaterThan(
      config.drainTimeout,
    );
  });

  test("with the documented token, signed URLs take content into the new bucket and out again", async () => {
    const upload = JSON.parse(await coatcheck("url", "upload", "--filename", "cities.csv", "--json"));
    expect(new URL(upload.url).host).toBe(`127.0.0.1:${s3Port}`);
    expect((await fetch(upload.url, { method: "PUT", body: "Oslo,717710" })).status).toBe(200);
    const { artifact } = await (await fetch(upload.completeUrl, { method: "POST" })).json();

    const url = new URL(await coatcheck("url", "download", artifact.id));
    expect(url.host).toBe(`127.0.0.1:${s3Port}`);
    expect(await (await fetch(url)).text()).toBe("Oslo,717710");
    expect((await fetch(url.origin + url.pathname)).status).toBe(403);
    expect((await fetch(`http://${env.ARTIFACT_GRPC_ADDR}/v1/artifacts/${artifact.id}/content`)).status).toBe(
      401,
    );
  });

  test("Redis wants its password and keeps an append-only file, and the server is unhealthy without it", async () => {
    const info = ["redis-cli", "-p", new URL(env.REDIS_URL ?? "").port, "info", "persistence"];
    expect(await run(info, {})).toContain("NOAUTH");
    expect(await run(info, { REDISCLI_AUTH: secrets.REDIS_PASSWORD })).toContain("aof_enabled:1");
    await kill(children.redis);
    await expect(run(image.healthCheck, env)).rejects.toMatchObject({
      code: 1,
      stdout: expect.stringContaining('"metadata":"unavailable"'),
    });
  });
});

describe("the Kubernetes example", () => {
  const [configMap, deployment] = parseAllDocuments(read("examples/kubernetes/sidecar.yaml")).map((part) =>
    part.toJS(),
  );
  const pod = deployment.spec.template.spec;
  const [sidecar] = pod.initContainers;

  test("with the documented secret, is a configuration that the server accepts", () => {
    const [, lines = ""] = /<<EOF\n(.*?)\nEOF/s.exec(read("docs/deployment.md")) ?? [];
    const secret = Object.fromEntries(lines.split("\n").map((line) => line.split("=")));
    const key = randomBytes(32).toString("hex");
    expect(Object.keys(secret)).toContain(sidecar.env[0].valueFrom.secretKeyRef.key);
    const config = acceptedConfig({ ...image.env, ...configMap.data, ...secret, [sidecar.env[0].name]: key });
    expect(config).toMatchObject({
      auth: { required: true, keys: [key] },
      storage: { metadata: { provider: "redis", url: secret.REDIS_URL }, blobs: { provider: "s3" } },
    });
    expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(config.drainTimeout);
    expect(`${pod.securityContext.runAsUser}:${pod.securityContext.runAsGroup}`).toBe(instruction("USER"));
  });

  test("its probes pass without a token", async () => {
    const server = await startTestServer({ auth: { required: true } });
    onTestFinished(() => server.stop());
    for (const { httpGet } of [sidecar.startupProbe, sidecar.readinessProbe, sidecar.livenessProbe]) {
      expect(httpGet.port).toBe(image.port);
      expect((await fetch(server.url + httpGet.path)).status).toBe(200);
    }
  });
});
