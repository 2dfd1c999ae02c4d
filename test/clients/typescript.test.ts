import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { launchBrowser } from "../fixtures/browser.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { tokenFor } from "../fixtures/tokens.js";
import { usersEnv } from "../fixtures/users-shell.js";

const scratch = mkdtempSync(join(tmpdir(), "coatcheck-client-"));
const project = join(scratch, "project");
const run = async (cwd, [command, ...args], env = {}) =>
  (await promisify(execFile)(command, args, { cwd, env: { ...usersEnv(), ...env } })).stdout;

let script = "";
const site = createServer((request, response) => {
  const isScript = request.url === "/client.js";
  response.writeHead(200, { "content-type": isScript ? "text/javascript" : "text/html" });
  response.end(isScript ? script : '<script src="/client.js"></script>');
});

let server: TestServer;
let token: string;
let browser: Awaited<ReturnType<typeof launchBrowser>>;

beforeAll(async () => {
  // A clone in which nothing has been installed.
  for (const path of ["clients/typescript", "gen/ts", "tsconfig.json", "LICENSE"]) {
    cpSync(path, join(scratch, "clone", path), {
      recursive: true,
      filter: (from) => !/node_modules|dist/.test(from),
    });
  }
  await run(join(scratch, "clone"), ["npm", "pack", "./clients/typescript"]);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "private": true }');
  await run(project, [
    "npm",
    "install",
    "--no-audit",
    "--prefer-offline",
    "../clone/coatcheck-client-0.1.0.tgz",
  ]);

  const stdin = { contents: 'export * from "coatcheck-client"', resolveDir: project };
  script = (await build({ stdin, bundle: true, platform: "browser", globalName: "coatcheck", write: false }))
    .outputFiles[0].text;
  await once(site.listen(0, "127.0.0.1"), "listening");
  server = await startTestServer({
    auth: { required: true },
    allowedOrigins: [`http://127.0.0.1:${site.address().port}`],
  });
  token = await tokenFor(server, { user: "ada" });
  browser = await launchBrowser();
});
afterAll(async () => {
  await Promise.all([browser?.close(), server?.stop()]);
  site.close();
  rmSync(scratch, { recursive: true });
});

async function inPage(host, work, argument) {
  const page = await browser.newPage();
  await page.goto(`http://${host}:${site.address().port}`);
  await page.evaluate(
    (options) => Object.assign(window, { client: coatcheck.createClient(options) }) && null,
    { addr: server.url, token, retries: 0 },
  );
  return page.evaluate(work, argument).finally(() => page.close());
}

test("packed alone, it brings none of the server's dependencies, and runs its README's example", async () => {
  expect(readdirSync(join(project, "node_modules")).filter((name) => !name.startsWith("."))).toEqual([
    "@bufbuild",
    "@connectrpc",
    "@noble",
    "coatcheck-client",
    "lossless-json",
  ]);
  const [, example] = /^```js\n(.*?)^```/ms.exec(readFileSync("clients/typescript/README.md", "utf8"));
  writeFileSync(join(project, "example.mjs"), example.replace("coatcheck/client", "coatcheck-client"));
  const env = { ARTIFACT_GRPC_ADDR: server.address, ARTIFACT_TOKEN: token };
  expect(await run(project, [process.execPath, "example.mjs"], env)).toBe(
    "{ id: 9007199254740993n }\norder.json\n",
  );
});

test("its dependencies are at the versions that the server's tests use", () => {
  const [own, root] = ["clients/typescript/package.json", "package.json"].map((path) =>
    JSON.parse(readFileSync(path, "utf8")),
  );
  expect(root).toMatchObject({
    version: own.version,
    dependencies: own.dependencies,
    devDependencies: own.devDependencies,
  });
});

test("in a browser, it stores and reads files, streams and large content", async () => {
  const client = createClient({ addr: server.url, token });
  const fromNode = await client.put("größe 😀", { filename: "node.txt" });
  const seen = await inPage(
    "127.0.0.1",
    async (uri) => {
      const large = new Uint8Array(12 * 2 ** 20).map((_, at) => at % 251);
      const inParts = await client.put(new Blob([large]), {
        multipart: { thresholdBytes: 2 ** 20, partSizeBytes: 5 * 2 ** 20 },
      });
      const file = await client.put(new File(["a,b\n"], "größe 1.csv"));
      const streamed = await client.put(new Blob(["streamed"]).stream(), {
        metadata: { long: "x".repeat(9000) },
      });
      const empty = await client.put("");
      await client.append(file, "1,2\n");
      return {
        text: await client.text(uri),
        ids: [inParts.id, file.id, streamed.id],
        sizes: [(await client.read(inParts)).length, (await client.read(empty)).length],
        tool: (await client.tools.call("read_artifact", { id: file.id })).text,
      };
    },
    fromNode.uri,
  );
  expect(seen).toMatchObject({ text: "größe 😀", sizes: [12 * 2 ** 20, 0], tool: "a,b\n1,2\n" });
  const [inParts, file, streamed] = await Promise.all(seen.ids.map((id) => client.get(id)));
  expect(inParts.sha256).toBe(
    hash(
      "sha256",
      new Uint8Array(12 * 2 ** 20).map((_, at) => at % 251),
    ),
  );
  expect([file.filename, await client.text(streamed), streamed.metadata.long.length]).toEqual([
    "größe 1.csv",
    "streamed",
    9000,
  ]);
});

test("in a browser, it watches, and its errors are typed", async () => {
  const seen = await inPage("127.0.0.1", async () => {
    const failure = (call) =>
      call.catch((error) => error instanceof coatcheck.CoatcheckError && `${error.code} ${error.reason}`);
    const watch = client.watch({ onReady: () => client.put("x", { filename: "watched" }) });
    const { value } = await watch.next();
    await watch.return();
    return [
      value.filename,
      await failure(client.read("aaaaaaaaaaaaaaa")),
      await failure(client.with({ token: "wrong" }).get("a")),
    ];
  });
  expect(seen).toEqual([
    "watched",
    "not_found ARTIFACT_NOT_FOUND",
    expect.stringMatching(/^unauthenticated /),
  ]);
});

test("a page from an origin that is not listed is told what to set", async () => {
  const message = await inPage("localhost", () => client.put("x").catch((error) => error.message));
  expect(message).toContain("allowedOrigins");
});
