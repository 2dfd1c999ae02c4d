import { InvalidArgumentError } from "commander";

const ISO_TIME = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;

/** A time of day needs its zone, as `Date` would otherwise read it as local, and a bare date as UTC. */
export async function timeFlag(flag: string, text: string | undefined): Promise<Date | undefined> {
  if (text === undefined) return undefined;
  const ago = (await import("../config/units.js")).parseDuration(text);
  const time = ago === undefined ? ISO_TIME.test(text) && Date.parse(text) : Date.now() - ago;
  if (time !== false && !Number.isNaN(time)) return new Date(time);
  throw new InvalidArgumentError(
    `${flag} ${text} is not a time. Write it like 2026-03-01, 2026-03-01T09:00Z, or 2h for two hours ago.`,
  );
}
