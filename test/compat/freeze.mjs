// `npm run release:freeze`: records what the version in package.json promises. docs/compatibility.md explains it.
import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { parseArgs } from "node:util";
import { documentedKinds, storedKinds } from "./record-kinds.mjs";
import { frozenReleases, RELEASES_FOLDER, ROOT } from "./releases.mjs";
import { filesIn } from "./tarball.mjs";
import { writeLayout } from "./write-layout.mjs";

const MAX_FILE_BYTES = 200_000;
const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const target = join(RELEASES_FOLDER, version);
const run = (program, ...args) => execFileSync(program, args, { cwd: ROOT, encoding: "utf8" });

function checkTarget(replace) {
  if (!existsSync(target)) return;
  if (frozenReleases().at(-1).version !== version || run("git", "tag", "--list", `v${version}`))
    throw new Error(`${version} has been released, so what was frozen of it stays. Raise the version.`);
  if (!replace)
    throw new Error(
      `${version} is frozen already. Raise the version, or if it is not out yet, add "-- --replace".`,
    );
}

function checkKinds(dataDir) {
  const stored = storedKinds(join(dataDir, "coatcheck.db"));
  const documented = documentedKinds();
  const missing = documented.filter((kind) => !stored.includes(kind));
  if (missing.length > 0)
    throw new Error(`Add these kinds of record to test/compat/sample-data.mjs: ${missing}.`);
  const unknown = stored.filter((kind) => !documented.includes(kind.split("/")[0]));
  if (unknown.length > 0) throw new Error(`Add these kinds of record to docs/architecture.md: ${unknown}.`);
}

/** These files stay in the repository for ever. */
function checkSizes(out) {
  const large = filesIn(out).filter((name) => statSync(join(out, name)).size > MAX_FILE_BYTES);
  if (large.length > 0)
    throw new Error(`These are over ${MAX_FILE_BYTES} bytes: ${large}. See what has grown.`);
}

async function freeze(scratch) {
  const { TEST_REDIS_URL: url, TEST_S3_ENDPOINT: endpoint } = process.env;
  if (!url || !endpoint) throw new Error("Run this as `npm run release:freeze`, which starts Redis and S3.");
  const out = join(scratch, "release");
  mkdirSync(out);
  const buf = ["node_modules/@bufbuild/buf/bin/buf", "build", "--exclude-source-info"];
  run(process.execPath, ...buf, "--output", join(out, "protos.binpb"));
  writeFileSync(join(out, "surface.txt"), run(process.execPath, "test/compat/surface.mjs"));

  const folders = { out, scratch };
  checkKinds(await writeLayout("data-folder", { inlineBytes: 256 }, folders));
  checkKinds(await writeLayout("one-file", { inlineBytes: 256, blobs: { provider: "sqlite" } }, folders));
  const metadata = { provider: "redis", url, keyPrefix: "freeze:", timeout: "30s" };
  const blobs = {
    provider: "s3",
    endpoint,
    bucket: "freeze",
    prefix: "freeze/",
    createBucket: true,
    timeout: "30s",
  };
  await writeLayout("redis-and-s3", { metadata, blobs }, folders);

  checkSizes(out);
  rmSync(target, { recursive: true, force: true });
  cpSync(out, target, { recursive: true });
  console.log(`Wrote ${relative(ROOT, target)}. Run the tests, commit it, and tag the commit v${version}.`);
}

const scratch = mkdtempSync(join(tmpdir(), "coatcheck-freeze-"));
try {
  checkTarget(parseArgs({ options: { replace: { type: "boolean" } } }).values.replace);
  await freeze(scratch);
} catch (error) {
  console.error(`Nothing was frozen. ${error.message}`);
  process.exitCode = 1;
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
