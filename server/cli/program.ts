import { createRequire } from "node:module";
import { isatty } from "node:tty";
import { Command } from "commander";
import { COMMANDS } from "./commands/index.js";
import { reportFailure } from "./failure.js";
import { isMlcartifactInvocation } from "./mlcartifact/invocation.js";

const { version, description } = createRequire(import.meta.url)("coatcheck/package.json") as {
  version: string;
  description: string;
};

/** Runs the command that this process was started with. */
export async function main(): Promise<void> {
  // Commands inherit these settings, so they come first. Usage errors are printed like any other failure.
  const program = new Command("coatcheck")
    .description(description)
    .version(version)
    // Leaves --version to a command that has one of its own.
    .enablePositionalOptions()
    .addHelpText(
      "after",
      "\nmlcartifact's flags, and its create, download, list and delete, work too: see docs/mlcartifact.md.",
    )
    .exitOverride()
    .configureOutput({ outputError: () => {} });

  for (const register of COMMANDS) register(program);

  try {
    const args = process.argv.slice(2);
    if (isMlcartifactInvocation(args, isatty(0)))
      await (await import("./mlcartifact/run.js")).runAsMlcartifact(program, args);
    else await program.parseAsync();
  } catch (error) {
    process.exitCode = reportFailure(error);
  }
}
