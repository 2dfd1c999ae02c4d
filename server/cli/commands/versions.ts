import type { Command } from "commander";
import { resolveTarget, TARGET } from "../artifact-flags.js";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { formatSize, formatTime, printJson, printLine } from "../output.js";

async function versions(target: string, flags: ClientFlags): Promise<void> {
  const client = await connect(flags);
  for await (const artifact of client.versions(await resolveTarget(client, target))) {
    const { version, sizeBytes, updateTime, sha256 } = artifact;
    const row = [
      String(version).padStart(4),
      formatSize(sizeBytes).padStart(10),
      formatTime(updateTime),
      sha256,
    ];
    if (!(await (flags.json ? printJson(artifact) : printLine(row.join("  "))))) return;
  }
}

export function register(program: Command): void {
  clientCommand(program, "versions")
    .description("list an artifact's versions, newest first: number, size, time and SHA-256")
    .argument("<id>", TARGET)
    .action(versions);
}
