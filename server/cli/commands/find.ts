import type { Command } from "commander";
import type { Scope } from "../../../clients/typescript/src/index.js";
import { printArtifact, scopeOption } from "../artifact-flags.js";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";

async function find(name: string, flags: ClientFlags & { scope?: Scope }): Promise<void> {
  const client = await connect(flags);
  const query = name.startsWith("/") ? { path: name } : { filename: name };
  await printArtifact(await client.find({ ...query, scope: flags.scope }), flags);
}

export function register(program: Command): void {
  clientCommand(program, "find")
    .description("print the reference of the newest artifact with a filename or path")
    .argument("<name>", "an exact filename, or a /path")
    .addOption(scopeOption("look in this scope only"))
    .action(find);
}
