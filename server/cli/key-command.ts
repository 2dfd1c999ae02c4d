import type { Command } from "commander";
import type { KeySource } from "../access/key-sources.js";

export interface KeyFlags {
  dataDir?: string;
  config?: string;
  json?: boolean;
}

/** Adds a command that works on a server's keys directly, whether or not that server is running. */
export function keyCommand(parent: Command, nameAndArguments: string): Command {
  return parent
    .command(nameAndArguments)
    .option("--data-dir <dir>", "the server's data folder (default: your data folder)")
    .option("--config <file>", "the server's configuration file")
    .option("--json", "print JSON, one object a line");
}

export async function openKeys({ config: file, dataDir }: KeyFlags): Promise<KeySource> {
  const { loadConfig } = await import("../config/load.js");
  const { openKeySource } = await import("../access/key-sources.js");
  return openKeySource(loadConfig({ file, flags: { dataDir, auth: true }, env: process.env }));
}
