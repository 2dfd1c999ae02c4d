import { basename } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import type { PutOptions } from "../../../clients/typescript/src/index.js";
import { printArtifact, requestIdOption, scopeOption } from "../artifact-flags.js";
import { type ClientFlags, clientCommand, connect, durationFlag } from "../client-command.js";
import { findInput, type Input } from "../files.js";
import { withProgress } from "../progress.js";

interface Flags
  extends ClientFlags,
    Pick<
      PutOptions,
      "filename" | "path" | "sha256" | "requestId" | "mimeType" | "scope" | "description" | "source"
    > {
  ttl?: string;
  metadata?: string;
}

async function put(given: string[], flags: Flags): Promise<void> {
  if (given.length === 0 && process.stdin.isTTY) {
    throw new InvalidArgumentError(
      "There is nothing to store. Name a file, pipe content in, or give - to type it.",
    );
  }
  const paths = given.length > 0 ? given : ["-"];
  if (paths.indexOf("-") !== paths.lastIndexOf("-")) {
    throw new InvalidArgumentError("Standard input can be read only once. Give - once.");
  }
  if (paths.length > 1 && flags.path && !flags.path.endsWith("/")) {
    throw new InvalidArgumentError(`Several files need a folder. Write --path ${flags.path}/.`);
  }
  const { mimeType, scope, description, source, metadata, sha256, requestId } = flags;
  const spec = {
    path: flags.path,
    sha256,
    mimeType,
    scope,
    description,
    source,
    metadata,
    ttlMs: await durationFlag("--ttl", flags.ttl),
  };
  const inputs: Array<[string, Input]> = [];
  for (const path of paths) inputs.push([path, await findInput(path)]);

  const client = await connect(flags);
  for (const [index, [path, { open, sizeBytes }]] of inputs.entries()) {
    const filename = flags.filename ?? (path === "-" ? undefined : basename(path));
    const artifact = await withProgress(filename ?? "standard input", (report) =>
      client.put(open(), {
        ...spec,
        filename,
        requestId: requestId && index > 0 ? `${requestId}/${index}` : requestId,
        onProgress: ({ bytes }) => report({ bytes, totalBytes: sizeBytes }),
      }),
    );
    await printArtifact(artifact, flags);
  }
}

export function register(program: Command): void {
  clientCommand(program, "put")
    .description("store files or standard input, and print their references")
    .argument("[files...]", "the files; - or none reads standard input")
    .option("--filename <name>", "the name to record (default: the file's own)")
    .option("--path <path>", "its place, such as /reports/q1.csv, or a folder such as /reports/")
    .option("--mime-type <type>", "the type to record (default: detected)")
    .addOption(scopeOption("who owns it"))
    .option("--ttl <duration>", "how long to keep it, such as 15m or 7d")
    .option("--description <text>", "what it is")
    .option("--source <name>", "what made it (ARTIFACT_SOURCE)")
    .option("--metadata <json>", "a JSON object to record with it")
    .option("--sha256 <hex>", "refuse content with any other checksum")
    .addOption(requestIdOption())
    .action(put);
}
