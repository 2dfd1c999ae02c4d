// Compiles the server and the client into dist/.
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync } from "node:fs";

const { status } = spawnSync("tsc", { stdio: "inherit", shell: process.platform === "win32" });
if (existsSync("dist/server/cli/main.js")) chmodSync("dist/server/cli/main.js", 0o755);
if (status === 0) await import("./config-schema.mjs");
process.exitCode = status ?? 1;
