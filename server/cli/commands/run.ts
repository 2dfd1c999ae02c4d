import type { Command } from "commander";
import { clientCommand } from "../client-command.js";
import type { RunFlags } from "../run/run.js";
import { withSpecFlags } from "../spec-flags.js";

export function register(program: Command): void {
  withSpecFlags(clientCommand(program, "run"))
    .description("store a command's output and print its ticket; without an address, needs no server")
    .usage("[options] -- <command> [args...]")
    .argument("<command>", "the program, which is run without a shell")
    .argument("[args...]", "its arguments")
    .passThroughOptions()
    .option("--merge-stderr", "store its standard error too, in place of showing it")
    .option("--data-dir <dir>", "the data folder (default: your data folder)")
    .option("--config <file>", "a JSON configuration file that names the stores")
    .action(async (command: string, args: string[], flags: RunFlags) =>
      (await import("../run/run.js")).run(command, args, flags),
    );
}
