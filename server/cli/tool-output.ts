import type { ToolError, ToolResult } from "../../clients/typescript/src/index.js";
import { EXIT } from "./failure.js";
import { printJson, write } from "./output.js";
import { printableLines } from "./printable.js";

const EXIT_BY_TOOL_ERROR: Partial<Record<ToolError["code"], number>> = {
  not_found: EXIT.notFound,
  invalid_arguments: EXIT.usage,
  unauthorized: EXIT.denied,
  rate_limited: EXIT.limit,
  circuit_open: EXIT.unavailable,
  timeout: EXIT.unavailable,
  upstream_unavailable: EXIT.unavailable,
};

export function setExitCode({ error }: ToolResult): void {
  if (error) process.exitCode ||= EXIT_BY_TOOL_ERROR[error.code] ?? EXIT.toolError;
}

/** Prints what a model would see, or the error, and sets the exit code. */
export async function printResult(result: ToolResult, flags: { json?: boolean }): Promise<void> {
  setExitCode(result);
  if (flags.json) return void (await printJson(result));
  if (result.isError)
    return void process.stderr.write(`coatcheck: ${printableLines(result.text.trimEnd())}\n`);
  if (!result.text && result.structuredContent !== undefined)
    return void (await printJson(result.structuredContent));
  const text = process.stdout.isTTY ? printableLines(result.text) : result.text;
  await write(text === "" || text.endsWith("\n") ? text : `${text}\n`);
}
