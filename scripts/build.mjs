// Compiles the server and the client into dist/, and bundles the dashboard.
import { spawnSync } from "node:child_process";
import { chmodSync, statSync, writeFileSync } from "node:fs";

const BUNDLED_AT = "dist/server/cli/chunks/.built";
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

const { status } = spawnSync("tsc", { stdio: "inherit", shell: process.platform === "win32" });
if (status !== 0) process.exit(status ?? 1);

if (
  ["dist/.tsbuildinfo", "package-lock.json", "scripts/bundle-cli.mjs"].some(
    (path) => changedAt(path) >= changedAt(BUNDLED_AT),
  )
) {
  await (await import("./bundle-cli.mjs")).bundleCli();
  await import("./config-schema.mjs");
  writeFileSync(BUNDLED_AT, "");
}
chmodSync("dist/server/cli/main.js", 0o755);
await (await import("./build-dashboard.mjs")).buildDashboard();
