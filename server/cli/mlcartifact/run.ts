import type { Command } from "commander";
import { printLine } from "../output.js";
import { parseGoArguments } from "./flags.js";

/** mlcartifact had two programs. Only its client takes a command. */
export async function runAsMlcartifact(program: Command, args: string[]): Promise<void> {
  const parsed = parseGoArguments(args);
  if (parsed.flags.has("help") || parsed.flags.has("h")) return program.outputHelp();
  if (parsed.flags.has("version")) return void (await printLine(`coatcheck version: ${program.version()}`));
  if (parsed.positionals.length > 0) return (await import("./client.js")).runClient(parsed);
  return (await import("./server.js")).runServer(parsed);
}
