import type { Command } from "commander";
import { connect, type OwnerFlags, ownerCommand } from "../client-command.js";
import { formatSize, printJson, printLine } from "../output.js";

async function usage(flags: OwnerFlags): Promise<void> {
  const report = await (await connect(flags)).usage({ sessionId: flags.session, userId: flags.owner });
  if (flags.json) return void (await printJson(report));
  for (const [level, { sizeBytes, maxSizeBytes, count, maxCount }] of Object.entries(report)) {
    const bytes =
      formatSize(sizeBytes) + (maxSizeBytes === undefined ? "" : ` of ${formatSize(maxSizeBytes)}`);
    const items = maxCount === undefined ? count : `${count} of ${maxCount}`;
    await printLine(
      `${level.padEnd(8)} ${bytes.padEnd(24)} ${items} ${(maxCount ?? count) === 1 ? "item" : "items"}`,
    );
  }
}

export function register(program: Command): void {
  ownerCommand(program, "usage")
    .description("show what the session, the user and the sandbox hold, and their quotas")
    .action(usage);
}
