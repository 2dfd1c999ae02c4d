import { type Command, InvalidArgumentError } from "commander";
import type { Artifact } from "../../../clients/typescript/src/index.js";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { formatSize, formatTime, printJson, printLine } from "../output.js";

interface Flags extends ClientFlags {
  limit?: number;
}

function parseLimit(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number above 0.");
}

/** Fixed widths let a long listing print as it arrives. */
function row({ id, sizeBytes, createTime, scope, filename }: Artifact): string {
  return [id, formatSize(sizeBytes).padStart(10), formatTime(createTime), scope.padEnd(7), filename].join(
    "  ",
  );
}

async function ls(flags: Flags): Promise<void> {
  const client = await connect(flags);
  let left = flags.limit ?? Number.POSITIVE_INFINITY;
  for await (const artifact of client.list({ pageSize: Math.min(left, 1000) })) {
    const wanted = await (flags.json ? printJson(artifact) : printLine(row(artifact)));
    if (!wanted || --left === 0) return;
  }
}

export function register(program: Command): void {
  clientCommand(program, "ls")
    .description("list artifacts, newest first: ID, size, time, scope and name")
    .option("-n, --limit <count>", "stop after this many", parseLimit)
    .action(ls);
}
