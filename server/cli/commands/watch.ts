import type { Command } from "commander";
import { wholeNumber } from "../artifact-flags.js";
import { type ClientFlags, clientCommand, connect, durationFlag } from "../client-command.js";
import { formatTime, printJson, printLine } from "../output.js";

async function watch(flags: ClientFlags & { limit?: number }): Promise<void> {
  const client = await connect(flags);
  const timeoutMs = await durationFlag("--timeout", flags.timeout);
  const onReady = (): boolean => process.stderr.write(`Watching ${client.url}\n`);
  let left = flags.limit ?? Number.POSITIVE_INFINITY;
  for await (const event of client.watch({ timeoutMs, onReady })) {
    const { time, kind, id, version, filename } = event;
    const row = [formatTime(time), kind, id, `v${version}`, filename].join("  ");
    if (!(await (flags.json ? printJson(event) : printLine(row))) || --left === 0) return;
  }
}

export function register(program: Command): void {
  clientCommand(program, "watch")
    .description("print each artifact that is created, changed, deleted or expires")
    .option("-n, --limit <count>", "stop after this many events", wholeNumber(1))
    .action(watch);
}
