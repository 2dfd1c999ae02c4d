import { CommanderError } from "commander";
import { printable } from "./printable.js";

/** Scripts rely on these, and docs/cli.md lists them. */
export const EXIT = {
  failed: 1,
  usage: 2,
  notFound: 3,
  denied: 4,
  unavailable: 5,
  limit: 6,
  toolError: 7,
  conflict: 8,
  damage: 9,
  waste: 10,
} as const;

/** Keyed by the `code` of the server's errors and the client's. */
const EXIT_BY_CODE = new Map<unknown, number>([
  ["invalid_argument", EXIT.usage],
  ["out_of_range", EXIT.usage],
  ["not_found", EXIT.notFound],
  ["permission_denied", EXIT.denied],
  ["unauthenticated", EXIT.denied],
  ["unavailable", EXIT.unavailable],
  ["deadline_exceeded", EXIT.unavailable],
  ["aborted", EXIT.conflict],
  ["resource_exhausted", EXIT.limit],
]);

function printLine(message: string): void {
  process.stderr.write(`coatcheck: ${printable(message.trim().replace(/\s*\n\s*/g, " "))}\n`);
}

/** Prints an error as one line, and returns the exit code. `COATCHECK_DEBUG=1` adds the stack and cause. */
export function reportFailure(error: unknown): number {
  if (error instanceof CommanderError) {
    if (error.exitCode === 0) return 0;
    if (error.code !== "commander.help") printLine(error.message.replace(/^error: /, ""));
    return EXIT.usage;
  }
  printLine(error instanceof Error ? error.message : String(error));
  if (process.env.COATCHECK_DEBUG) console.error(error);
  return EXIT_BY_CODE.get((error as { code?: unknown } | undefined)?.code) ?? EXIT.failed;
}
