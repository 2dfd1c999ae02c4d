import { type Command, InvalidArgumentError, Option } from "commander";
import type { Artifact, ChangeOptions, Client } from "../../clients/typescript/src/index.js";
import { type ClientFlags, clientCommand, connect } from "./client-command.js";
import { printJson, printLine } from "./output.js";

export const TARGET = "an ID, a reference or a /path";

export interface ChangeFlags extends ClientFlags, Pick<ChangeOptions, "expectedVersion" | "requestId"> {}

export function wholeNumber(least?: number): (text: string) => number {
  return (text) => {
    if (/^-?\d{1,15}$/.test(text) && Number(text) >= (least ?? Number.NEGATIVE_INFINITY)) return Number(text);
    throw new InvalidArgumentError(`Give a whole number${least === undefined ? "" : `, at least ${least}`}.`);
  };
}

export const scopeOption = (description: string): Option =>
  new Option("--scope <scope>", description).choices(["session", "user", "sandbox"]);

export const requestIdOption = (): Option =>
  new Option("--request-id <id>", "do nothing more if this command is repeated with the same ID");

export const expectedVersionOption = (): Option =>
  new Option("--expected-version <number>", "fail unless this is the current version").argParser(
    wholeNumber(1),
  );

/** No ID starts with a slash, so such an argument is a path. */
export async function resolveTarget(client: Client, target: string): Promise<string> {
  return target.startsWith("/") ? (await client.find({ path: target })).id : target;
}

export async function printArtifact(artifact: Artifact, { json }: ClientFlags): Promise<void> {
  await (json ? printJson(artifact) : printLine(artifact.uri));
}

/** Adds a command that changes the artifact that its first argument names. */
export function changeCommand(program: Command, name: string): Command {
  return clientCommand(program, name)
    .argument("<id>", TARGET)
    .addOption(expectedVersionOption())
    .addOption(requestIdOption());
}

/** Runs a call on one artifact, and prints the artifact that it returns. */
export async function withTarget(
  target: string,
  flags: ChangeFlags,
  run: (client: Client, id: string, options: ChangeOptions) => Promise<Artifact>,
): Promise<void> {
  const client = await connect(flags);
  const options = { expectedVersion: flags.expectedVersion, requestId: flags.requestId };
  await printArtifact(await run(client, await resolveTarget(client, target), options), flags);
}
