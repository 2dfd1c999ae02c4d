import type { Command } from "commander";

/** In the order of `--help`. Every start loads these files, so each imports heavy code only in its action. */
export const COMMANDS: Array<(program: Command) => void> = [];
