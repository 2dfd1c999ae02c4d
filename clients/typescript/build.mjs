// Compiles the client alone into dist/, in a clone with or without the server's dependencies.
import { execSync } from "node:child_process";
import { cpSync, existsSync, rmSync, writeFileSync } from "node:fs";

const run = (command) => execSync(command, { stdio: ["ignore", 2, 2] });

if (!["node_modules", "../../node_modules"].some((folder) => existsSync(`${folder}/typescript`))) {
  // `npm pack` hands its own settings down, and a dry run or a global install is not wanted here.
  run("npm install --ignore-scripts --no-package-lock --no-audit --include=dev --no-dry-run --no-global");
}

// The generated code is copied in, so that its imports are found from this folder.
const stage = ".cache/build";
for (const folder of [stage, "dist"]) rmSync(folder, { recursive: true, force: true });
cpSync("../../gen/ts/coatcheck", `${stage}/gen/ts/coatcheck`, { recursive: true });
cpSync("src", `${stage}/clients/typescript/src`, { recursive: true });
const config = {
  extends: "../../../../tsconfig.json",
  compilerOptions: { rootDir: ".", outDir: "../../dist", incremental: false, tsBuildInfoFile: null },
  include: ["clients/typescript/src/index.ts", "clients/typescript/src/browser.ts"],
};
writeFileSync(`${stage}/tsconfig.json`, JSON.stringify(config));
run(`npx --no -- tsc --project ${stage}`);
rmSync(stage, { recursive: true });
cpSync("../../LICENSE", "dist/LICENSE");
