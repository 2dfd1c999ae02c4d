// Runs a test script on another Node, from npm's `node` package: `npm run test:node -- 24 [SCRIPT] [ARGUMENT...]`.
// better-sqlite3 is built for one Node at a time, so this works in a copy of the checkout that links to its own build.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { homedir, tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";

const NATIVE = ["better-sqlite3", "better-sqlite3-13"];
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "coatcheck");

const readJson = (path) => JSON.parse(fs.readFileSync(path, "utf8"));

/** An environment for the Node in `folder`. Its package has the headers, so a compilation downloads nothing. */
function envFor(folder) {
  const node = join(folder, "node_modules/node");
  const headers = fs
    .readdirSync(join(node, "node_modules"))
    .map((name) => join(node, "node_modules", name))
    .find((path) => fs.existsSync(join(path, "include/node")));
  const PATH = join(node, "bin") + delimiter + process.env.PATH;
  return { ...process.env, PATH, npm_config_nodedir: headers };
}

function install(folder, args, env = process.env) {
  const options = { stdio: "inherit", env };
  const { status } = spawnSync("npm", ["install", "--prefix", folder, "--no-audit", ...args], options);
  if (status !== 0) process.exit(status ?? 1);
}

/** A new folder that is removed when this process ends. */
function scratchFolder(prefix) {
  const folder = fs.mkdtempSync(prefix);
  process.once("exit", () => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The folder that holds that Node and its builds of better-sqlite3, which are installed on first use. */
function installNode(version) {
  const { packages } = readJson("package-lock.json");
  const locked = NATIVE.map((name) => packages[`node_modules/${name}`].version);
  const folder = join(CACHE, `node-${version}_sqlite-${locked.join("-")}`);
  if (fs.existsSync(folder)) return folder;
  fs.mkdirSync(CACHE, { recursive: true });
  const partial = scratchFolder(join(CACHE, "node-"));
  install(partial, [`node@${version}`]);
  // Apart, because a second install there would prune what `node` has fetched for this platform.
  const [older, newer] = NATIVE.map((name, index) => `${name}@npm:better-sqlite3@${locked[index]}`);
  install(join(partial, "native"), [older], envFor(partial));
  install(join(partial, "native"), ["--save-optional", newer], envFor(partial));
  if (!fs.existsSync(folder)) fs.renameSync(partial, folder);
  return folder;
}

/** The working tree and its build, with links to the packages that are installed in it. */
function copyCheckout(nodeFolder) {
  const copy = scratchFolder(join(tmpdir(), "coatcheck-on-node-"));
  const listing = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  for (const path of [...spawnSync("git", listing, { encoding: "utf8" }).stdout.split("\0"), "dist"]) {
    if (fs.existsSync(path)) fs.cpSync(path, join(copy, path), { recursive: true, preserveTimestamps: true });
  }
  fs.mkdirSync(join(copy, "node_modules"));
  const link = (root, name) =>
    fs.symlinkSync(resolve(root, "node_modules", name), join(copy, "node_modules", name));
  for (const name of NATIVE) link(join(nodeFolder, "native"), name);
  for (const name of fs.readdirSync("node_modules")) {
    if (!NATIVE.includes(name) && !name.startsWith(".vite")) link(".", name);
  }
  return copy;
}

const [version = "", ...rest] = process.argv.slice(2);
if (!/^\d+(\.\d+){0,2}$/.test(version)) {
  console.error("Name a version of Node: npm run test:node -- 24 [SCRIPT] [ARGUMENT...]");
  process.exit(2);
}
const [script, ...args] = Object.hasOwn(readJson("package.json").scripts, rest[0]) ? rest : ["test", ...rest];

// Ctrl-C reaches the child too. This process outlives it, to remove the folders.
process.on("SIGINT", () => {});
const nodeFolder = installNode(version);
const options = {
  cwd: copyCheckout(nodeFolder),
  stdio: "inherit",
  env: envFor(nodeFolder),
};
spawnSync("node", ["--print", '"Node " + process.version'], options);
process.exitCode = spawnSync("npm", ["run", script, "--", ...args], options).status ?? 1;
