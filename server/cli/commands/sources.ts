import type { Command } from "commander";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { printJson, printLine } from "../output.js";
import { printable } from "../printable.js";

async function list(flags: ClientFlags): Promise<void> {
  const { sources, reloadProblem } = await (await connect(flags)).sources.list();
  if (reloadProblem) process.stderr.write(`${printable(reloadProblem)}\n`);
  const width = sources.reduce((widest, { name }) => Math.max(widest, name.length), 0);
  for (const source of sources) {
    if (flags.json) {
      await printJson(source);
      continue;
    }
    const { name, state, transport, protocolVersion, toolCount, restartCount, problem, warnings } = source;
    const facts = [
      transport,
      protocolVersion,
      state === "ready" && `tools: ${toolCount}`,
      restartCount > 0 && `restarts: ${restartCount}`,
    ];
    await printLine([name.padEnd(width), state.padEnd(11), ...facts.filter(Boolean)].join("  ").trimEnd());
    for (const note of [problem, ...warnings]) if (note) await printLine(`  ${note}`);
  }
}

async function reload(flags: ClientFlags): Promise<void> {
  const done = await (await connect({ role: "admin", ...flags })).sources.reload();
  if (flags.json) return void (await printJson(done));
  const { restartKeys, ...changes } = done;
  await printLine("Reloaded the configuration.");
  for (const [what, names] of Object.entries({ ...changes, "needs a restart": restartKeys })) {
    if (names.length > 0) await printLine(`${what}: ${names.join(", ")}`);
  }
}

export function register(program: Command): void {
  clientCommand(program, "sources").description("show how each source of tools is doing").action(list);
  clientCommand(program, "reload")
    .description("make the server read its configuration file again, as an admin")
    .action(reload);
}
