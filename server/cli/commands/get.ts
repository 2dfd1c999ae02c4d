import { lstat } from "node:fs/promises";
import { join } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import type { Artifact, Client } from "../../../clients/typescript/src/index.js";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { statIfPresent, writeWhole } from "../files.js";
import { printJson, write } from "../output.js";
import { printable, printableLines } from "../printable.js";
import { withProgress } from "../progress.js";

interface Flags extends ClientFlags {
  output?: string;
}

/** Whoever stored the artifact chose its name, so that name cannot leave the folder, hide, or replace a file. */
async function pathInFolder(folder: string, { id, filename }: Artifact): Promise<string> {
  const name = printable(filename.replace(/^.*[/\\]/s, "")).replace(/^\.+|[\\:]/g, "_");
  const path = join(folder, name || id);
  if (await lstat(path).catch(() => undefined)) {
    throw new InvalidArgumentError(`${path} exists. To replace it, give its full path to --output.`);
  }
  return path;
}

async function toFile(client: Client, id: string, output: string, json?: boolean): Promise<void> {
  const artifact = await client.get(id);
  const isFolder = /[/\\]$/.test(output) || (await statIfPresent(output))?.isDirectory();
  const path = isFolder ? await pathInFolder(output, artifact) : output;
  await withProgress(path, (onProgress) => writeWhole(path, client.stream(id, { onProgress })));
  if (json) await printJson({ ...artifact, path });
}

async function toTerminal(client: Client, id: string): Promise<void> {
  const decoder = new TextDecoder();
  let held = "";
  for await (const chunk of client.stream(id)) {
    if (chunk.includes(0)) {
      throw new InvalidArgumentError("The content is binary. Save it with --output FILE, or pipe it.");
    }
    const text = held + decoder.decode(chunk, { stream: true });
    // A line end may be cut in two.
    held = text.endsWith("\r") ? "\r" : "";
    await write(printableLines(text.slice(0, text.length - held.length)));
  }
  await write(printableLines(held + decoder.decode()));
}

async function get(id: string, flags: Flags): Promise<void> {
  const client = await connect(flags);
  if (flags.output && flags.output !== "-") return toFile(client, id, flags.output, flags.json);
  if (flags.json) {
    throw new InvalidArgumentError(
      "--json needs --output FILE. For metadata alone, use `coatcheck stat --json`.",
    );
  }
  if (process.stdout.isTTY) return toTerminal(client, id);
  await withProgress(id, async (onProgress) => {
    for await (const chunk of client.stream(id, { onProgress })) if (!(await write(chunk))) return;
  });
}

export function register(program: Command): void {
  clientCommand(program, "get")
    .description("write an artifact's content to standard output or a file")
    .argument("<id>", "an ID or a reference")
    .option("-o, --output <path>", "a file to write, or a folder to write it in under its own name")
    .action(get);
}
