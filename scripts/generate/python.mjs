// Rewrites the Python client's generated folders: v1 from the protos, and _sync from _async.
import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";

const PACKAGE = "clients/python/src/coatcheck";
const PYTHON = process.env.PYTHON ?? "python3";
const PLUGINS = ["protoc-gen-py==0.7.0", "protoc-gen-connectrpc==0.13.0", "protobuf-py==0.7.0"];

/** What turns the asynchronous client's source into the synchronous one's. */
const TO_SYNC = [
  [/\basync (?=def|for|with)|\bawait /g, ""],
  [/\bAsync(?=[A-Z])/g, ""],
  [/\basynccontextmanager\b/g, "contextmanager"],
  [/\baclosing\b/g, "closing"],
  [/\b__a(enter|exit)__\b/g, "__$1__"],
  [/_async\b/g, "_sync"],
  [/ServiceClient\b/g, "ServiceClientSync"],
  [/\bintercept_\w+/g, "$&_sync"],
];

/** The folder that holds the pinned plugins, which are installed on first use. */
function installPlugins() {
  const probe = "import sys, pip; assert sys.version_info >= (3, 11); print(sys.implementation.cache_tag)";
  const { status, stdout } = spawnSync(PYTHON, ["-c", probe], { encoding: "utf8" });
  if (status !== 0) {
    console.error("The Python generator needs Python 3.11 or later, with pip. Install it, or set PYTHON.");
    process.exit(1);
  }
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "coatcheck");
  const folder = join(cache, [stdout.trim(), ...PLUGINS].join("_").replaceAll("==", "-"));
  if (fs.existsSync(folder)) return folder;
  fs.mkdirSync(cache, { recursive: true });
  const partial = fs.mkdtempSync(`${folder}.`);
  try {
    execFileSync(PYTHON, ["-m", "pip", "install", "--quiet", "--target", partial, ...PLUGINS], {
      stdio: "inherit",
      env: { ...process.env, PIP_ROOT_USER_ACTION: "ignore", PIP_DISABLE_PIP_VERSION_CHECK: "1" },
    });
    if (!fs.existsSync(folder)) fs.renameSync(partial, folder);
  } finally {
    fs.rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}

function writeServices(pluginFolder) {
  const out = fs.mkdtempSync(join(tmpdir(), "coatcheck-python-"));
  try {
    const plugins = ["protoc-gen-py", "protoc-gen-connectrpc"].map((name) => ({
      local: [PYTHON, join(pluginFolder, "bin", name)],
      out,
    }));
    const template = JSON.stringify({ version: "v2", plugins });
    execFileSync("buf", ["generate", "--template", template, "--path", "proto/coatcheck/v1"], {
      stdio: "inherit",
      env: { ...process.env, PYTHONPATH: pluginFolder },
    });
    fs.rmSync(`${PACKAGE}/v1`, { recursive: true, force: true });
    fs.cpSync(join(out, "coatcheck/v1"), `${PACKAGE}/v1`, { recursive: true });
  } finally {
    fs.rmSync(out, { recursive: true, force: true });
  }
}

function writeSyncClient() {
  fs.rmSync(`${PACKAGE}/_sync`, { recursive: true, force: true });
  fs.mkdirSync(`${PACKAGE}/_sync`);
  for (const file of fs.readdirSync(`${PACKAGE}/_async`).filter((name) => name.endsWith(".py"))) {
    const source = fs.readFileSync(`${PACKAGE}/_async/${file}`, "utf8");
    const sync = TO_SYNC.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), source);
    fs.writeFileSync(`${PACKAGE}/_sync/${file}`, `# @generated from _async/${file}. DO NOT EDIT.\n${sync}`);
  }
}

writeServices(installPlugins());
writeSyncClient();
