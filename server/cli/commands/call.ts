import { type Command, InvalidArgumentError } from "commander";
import type { ToolError } from "../../../clients/typescript/src/index.js";
import { CoatcheckError } from "../../errors.js";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { EXIT } from "../failure.js";
import { findInput } from "../files.js";
import { printJson, write } from "../output.js";
import { printableLines } from "../printable.js";

/** Above what a server takes in one message by default, so that this only stops a wrong file early. */
const LARGEST_FILE_BYTES = 64 * 1024 * 1024;

const EXIT_BY_TOOL_ERROR: Partial<Record<ToolError["code"], number>> = {
  not_found: EXIT.notFound,
  invalid_arguments: EXIT.usage,
  unauthorized: EXIT.denied,
  timeout: EXIT.unavailable,
  upstream_unavailable: EXIT.unavailable,
};

async function readText(path: string, what: string): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of (await findInput(path)).open()) {
    bytes += chunk.length;
    if (bytes > LARGEST_FILE_BYTES) {
      const fix = "Store the large value with `coatcheck put`, and pass its reference.";
      throw new CoatcheckError("resource_exhausted", "LIMIT_EXCEEDED", `${what} is over 64 MiB.`, { fix });
    }
    chunks.push(chunk);
  }
  const { decodeText } = await import("../../../clients/typescript/src/text.js");
  return decodeText(Buffer.concat(chunks), what, "Save it as UTF-8.");
}

/** The arguments stay text all the way, so that every number keeps its digits. */
async function readArguments(given: string): Promise<string> {
  if (given !== "-" && !given.startsWith("@")) {
    if (given.trimStart().startsWith("{")) return given;
    throw new InvalidArgumentError(
      `The arguments are not a JSON object. Give '{"name": "value"}', @FILE or -.`,
    );
  }
  const path = given.replace(/^@/, "");
  const what = path === "-" ? "Standard input" : path;
  const text = await readText(path, what);
  if (text.trim()) return text;
  throw new InvalidArgumentError(`${what} is empty. It should hold the arguments as a JSON object.`);
}

async function call(name: string, given: string | undefined, flags: ClientFlags): Promise<void> {
  const args = await readArguments(given ?? "{}");
  const client = await connect(flags);
  const result = await client.tools.call(name, args);
  if (result.error) process.exitCode = EXIT_BY_TOOL_ERROR[result.error.code] ?? EXIT.toolError;
  if (flags.json) return void (await printJson(result));
  if (result.isError)
    return void process.stderr.write(`coatcheck: ${printableLines(result.text.trimEnd())}\n`);
  if (!result.text && result.structuredContent !== undefined)
    return void (await printJson(result.structuredContent));
  const text = process.stdout.isTTY ? printableLines(result.text) : result.text;
  await write(text === "" || text.endsWith("\n") ? text : `${text}\n`);
}

export function register(program: Command): void {
  clientCommand(program, "call")
    .description("run a tool, with references in and tickets out")
    .argument("<tool>", "its name, as `coatcheck tools` lists it")
    .argument("[arguments]", "a JSON object, @FILE to read a file, or - to read standard input")
    .action(call);
}
