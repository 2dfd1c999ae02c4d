import type { Command } from "commander";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { EXIT, reportFailure } from "../failure.js";
import { printJson } from "../output.js";

interface Flags extends ClientFlags {
  force?: boolean;
}

async function rm(ids: string[], flags: Flags): Promise<void> {
  const client = await connect(flags);
  const { CoatcheckError, toArtifactId } = await import("../../../clients/typescript/src/index.js");
  for (const id of ids) {
    let deleted = true;
    try {
      await client.delete(id);
    } catch (error) {
      deleted = false;
      const isGone =
        error instanceof CoatcheckError && /^ARTIFACT_(NOT_FOUND|EXPIRED|EVICTED)$/.test(error.reason);
      if (!(isGone && flags.force)) process.exitCode = reportFailure(error);
      if (process.exitCode === EXIT.unavailable) return;
    }
    if (flags.json) await printJson({ id: toArtifactId(id), deleted });
  }
}

export function register(program: Command): void {
  clientCommand(program, "rm")
    .description("delete artifacts")
    .argument("<ids...>", "IDs or references")
    .option("-f, --force", "do not fail on one that does not exist")
    .action(rm);
}
