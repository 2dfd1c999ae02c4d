import type { Command } from "commander";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { formatSize, formatTime, printJson, printLine } from "../output.js";

function formatLimit(name: string, value: number): string {
  if (/bytes/i.test(name)) return formatSize(value);
  return name.endsWith("Timeout") ? `${value / 1000} s` : String(value);
}

async function info(flags: ClientFlags): Promise<void> {
  const server = await (await connect(flags)).serverInfo();
  if (flags.json) return void (await printJson(server));
  const rows: [string, string][] = [
    ["version", server.version],
    ["started", formatTime(server.startTime)],
    ["mode", server.tokenMode ? "token" : "open"],
    ["metadata", `${server.metadataProvider}, format ${server.formatVersion}`],
    ["blobs", server.blobProvider],
  ];
  for (const [scope, provider] of Object.entries(server.scopeProviders))
    rows.push([`${scope} blobs`, provider]);
  rows.push(["tickets.thresholdBytes", formatSize(server.ticketThresholdBytes)]);
  for (const [name, value] of Object.entries(server.limits).sort())
    rows.push([`limits.${name}`, formatLimit(name, value)]);
  const width = Math.max(...rows.map(([label]) => label.length));
  for (const [label, value] of rows) await printLine(`${label.padEnd(width)}  ${value}`);
}

export function register(program: Command): void {
  clientCommand(program, "info").description("show a server's version, providers and limits").action(info);
}
