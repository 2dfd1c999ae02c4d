import { invalidOption } from "../errors.js";

/** Longer waits overflow a timer, which then fires at once. */
const LARGEST = 2 ** 31 - 1;

export function checkWholeNumbers(options: Record<string, number>, least: number): void {
  for (const [name, value] of Object.entries(options)) {
    if (Number.isInteger(value) && value >= least && value <= LARGEST) continue;
    throw invalidOption(`${name} cannot be ${value}.`, `Give a whole number from ${least} to ${LARGEST}.`);
  }
}
