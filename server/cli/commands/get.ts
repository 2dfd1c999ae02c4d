import { lstat } from "node:fs/promises";
import { join } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import type { Artifact, Client, ReadOptions } from "../../../clients/typescript/src/index.js";
import { resolveTarget, TARGET, wholeNumber } from "../artifact-flags.js";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { forEachTarget } from "../each-target.js";
import { statIfPresent, writeWhole } from "../files.js";
import { printJson, write } from "../output.js";
import { printable, printableLines } from "../printable.js";
import { withProgress } from "../progress.js";

type Range = Pick<ReadOptions, "version" | "offset" | "length">;

interface Flags extends ClientFlags, Range {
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

async function isFolder(output: string): Promise<boolean> {
  return /[/\\]$/.test(output) || (await statIfPresent(output))?.isDirectory() === true;
}

async function toFile(
  client: Client,
  id: string,
  range: Range,
  output: string,
  json?: boolean,
): Promise<void> {
  const artifact = await client.get(id, range);
  const path = (await isFolder(output)) ? await pathInFolder(output, artifact) : output;
  await withProgress(path, (onProgress) => writeWhole(path, client.stream(id, { ...range, onProgress })));
  if (json) await printJson({ ...artifact, file: path });
}

async function toTerminal(client: Client, id: string, range: Range): Promise<void> {
  const decoder = new TextDecoder();
  let held = "";
  for await (const chunk of client.stream(id, range)) {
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

async function getOne(client: Client, id: string, flags: Flags): Promise<void> {
  const range = { version: flags.version, offset: flags.offset, length: flags.length };
  if (flags.output && flags.output !== "-") return toFile(client, id, range, flags.output, flags.json);
  if (flags.json) {
    throw new InvalidArgumentError(
      "--json needs --output FILE. For metadata alone, use `coatcheck stat --json`.",
    );
  }
  if (process.stdout.isTTY) return toTerminal(client, id, range);
  await withProgress(id, async (onProgress) => {
    for await (const chunk of client.stream(id, { ...range, onProgress })) if (!(await write(chunk))) return;
  });
}

async function get(ids: string[], flags: Flags): Promise<void> {
  if (ids.length > 1 && !(flags.output && (await isFolder(flags.output)))) {
    throw new InvalidArgumentError("Several artifacts need a folder. Add --output FOLDER.");
  }
  const client = await connect(flags);
  await forEachTarget(ids, async (id) => getOne(client, await resolveTarget(client, id), flags));
}

export function register(program: Command): void {
  clientCommand(program, "get")
    .description("write an artifact's content to standard output or a file")
    .argument("<ids...>", `each ${TARGET}`)
    .option("-o, --output <path>", "a file to write, or a folder to write it in under its own name")
    .option("--version <number>", "an earlier version", wholeNumber(1))
    .option("--offset <bytes>", "the first byte; a negative one counts from the end", wholeNumber())
    .option("--length <bytes>", "at most this many bytes", wholeNumber(0))
    .action(get);
}
