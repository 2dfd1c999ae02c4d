import type { Caller } from "../access/caller.js";
import { hasReason } from "../errors.js";
import type { Logger } from "../log.js";
import type { Session } from "./session-records.js";
import type { Sessions } from "./sessions.js";

/** Timers stand still while a machine sleeps, so this is also how soon a session that expired meanwhile is back. */
const LONGEST_PAUSE_MS = 30_000;

async function ensureSession(sessions: Sessions, caller: Caller): Promise<Session> {
  const found = await sessions.validate(caller, {});
  if (found.valid) return sessions.extend(caller, {});
  try {
    return await sessions.create(caller, { id: caller.session });
  } catch (error) {
    // Hosts start one process for each window, and another has just created it.
    if (hasReason(error, "SESSION_EXISTS")) return sessions.get(caller, {});
    throw error;
  }
}

/** Creates the caller's named session whenever it is missing, and extends it. Returns the function that stops. */
export async function keepSessionAlive(
  sessions: Sessions,
  caller: Caller,
  log: Logger,
): Promise<() => Promise<void>> {
  if (!caller.session || caller.role === "reader") return async () => {};
  const { ttlMs } = await ensureSession(sessions, caller);
  let running: Promise<unknown> | undefined;
  const renew = (): void => {
    running ??= ensureSession(sessions, caller)
      .catch((err: unknown) => log.warn({ err }, "The session was not extended, and will be tried again"))
      .finally(() => {
        running = undefined;
      });
  };
  const timer = setInterval(renew, Math.min(ttlMs / 4, LONGEST_PAUSE_MS)).unref();
  return async () => {
    clearInterval(timer);
    await running;
  };
}
