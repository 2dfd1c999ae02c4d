import type { Command } from "commander";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { formatTime, printJson, printLine } from "../output.js";

async function whoami(flags: ClientFlags): Promise<void> {
  const caller = await (await connect(flags)).whoami();
  if (flags.json) return void (await printJson(caller));
  const { tools, grant } = caller;
  const rows = {
    sandbox: caller.sandboxId,
    user: caller.userId,
    session: caller.sessionId || "(default)",
    role: caller.role,
    tools: tools && (tools.join(" ") || "(none)"),
    grant: grant && (grant.artifactIds.join(" ") || "(only what it writes)"),
    expires: caller.expireTime && formatTime(caller.expireTime),
  };
  for (const [label, value] of Object.entries(rows))
    if (value) await printLine(`${label.padEnd(8)} ${value}`);
}

export function register(program: Command): void {
  clientCommand(program, "whoami").description("show who the server takes you to be").action(whoami);
}
