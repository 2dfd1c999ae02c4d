#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command } from "commander";
import { COMMANDS } from "./commands/index.js";
import { reportFailure } from "./failure.js";

const { version, description } = createRequire(import.meta.url)("coatcheck/package.json") as {
  version: string;
  description: string;
};

// Commands inherit these settings, so they come first. Usage errors are printed like any other failure.
const program = new Command("coatcheck")
  .description(description)
  .version(version)
  // Leaves --version to a command that has one of its own.
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({ outputError: () => {} });

for (const register of COMMANDS) register(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}
