// Rewrites the Rust client's generated code, with the plugin in clients/rust/generator.
// Cargo.lock pins the prost and tonic that it is built on.
import { execFileSync, spawnSync } from "node:child_process";
import { homedir } from "node:os";
import { join } from "node:path";

const PLUGIN = "protoc-gen-coatcheck-rust";
// clients/rust/cargo.sh builds here too, so what both need is compiled once.
const target = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "coatcheck", "rust-target");

if (spawnSync("cargo", ["--version"]).status !== 0) {
  console.error("Generating the Rust client needs cargo. Install Rust 1.88 or later: https://rustup.rs");
  process.exit(1);
}
execFileSync("cargo", ["build", "--quiet", "--locked", "--package", PLUGIN, "--target-dir", target], {
  cwd: "clients/rust",
  stdio: "inherit",
});

const template = {
  version: "v2",
  clean: true,
  plugins: [{ local: join(target, "debug", PLUGIN), out: "clients/rust/src/generated", strategy: "all" }],
};
const buf = ["node_modules/@bufbuild/buf/bin/buf", "generate", "--path", "proto/coatcheck/v1"];
execFileSync(process.execPath, [...buf, "--template", JSON.stringify(template)], { stdio: "inherit" });
