// Rewrites gen/ from the protos, with the plugins in node_modules.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";

const buf = (...args) => execFileSync("buf", args, { stdio: "inherit", shell: process.platform === "win32" });

rmSync("gen", { recursive: true, force: true });
buf("generate");
