import type { Command } from "commander";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { formatSize, formatTime, printJson, printLine, write } from "../output.js";
import { printableLines } from "../printable.js";

interface Flags extends ClientFlags {
  ticket?: boolean;
}

async function stat(id: string, flags: Flags): Promise<void> {
  const client = await connect(flags);
  const artifact = await client.get(id);
  const ticket = flags.ticket ? await client.ticket(id) : undefined;
  if (flags.json) return void (await printJson({ ...artifact, ticket }));
  if (ticket) return void (await write(`${printableLines(ticket)}\n`));

  const { stringifyJson } = await import("../../../clients/typescript/src/json.js");
  const facts = {
    reference: artifact.uri,
    filename: artifact.filename,
    type: artifact.mimeType,
    size: `${formatSize(artifact.sizeBytes)} (${artifact.sizeBytes} bytes)`,
    sha256: artifact.sha256,
    scope: artifact.scope,
    user: artifact.userId,
    session: artifact.sessionId,
    created: formatTime(artifact.createTime),
    expires: formatTime(artifact.expireTime),
    source: artifact.source,
    description: artifact.description,
    metadata: Object.keys(artifact.metadata).length > 0 ? stringifyJson(artifact.metadata) : "",
  };
  for (const [name, value] of Object.entries(facts))
    if (value) await printLine(`${name.padEnd(12)} ${value}`);
}

export function register(program: Command): void {
  clientCommand(program, "stat")
    .description("show what is recorded about an artifact")
    .argument("<id>", "an ID or a reference")
    .option("--ticket", "show the ticket that a model would see")
    .action(stat);
}
