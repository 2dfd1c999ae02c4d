import { EXIT, reportFailure } from "./failure.js";

/** Goes on past an argument that fails, unless the server is out of reach. The last failure sets the exit code. */
export async function forEachTarget(
  targets: string[],
  work: (target: string, index: number) => Promise<void>,
): Promise<void> {
  for (const [index, target] of targets.entries()) {
    try {
      await work(target, index);
    } catch (error) {
      process.exitCode = reportFailure(error);
      if (process.exitCode === EXIT.unavailable) return;
    }
  }
}
