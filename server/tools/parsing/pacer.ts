import { setImmediate } from "node:timers/promises";

/** Lets other requests run during long work. It counts work, roughly in characters, and reads no clock. */
export interface Pacer {
  /** Returns whether it is time to pause. */
  spend(work: number): boolean;
  /** Rejects once the caller has given up. */
  pause(): Promise<void>;
}

/** A few milliseconds of the slowest kind of work. */
const SLICE = 200_000;

export function createPacer(signal?: AbortSignal): Pacer {
  let spent = 0;
  return {
    spend(work) {
      spent += work;
      return spent >= SLICE;
    },
    async pause() {
      for (; spent >= SLICE; spent -= SLICE) await setImmediate(undefined, { signal });
    },
  };
}
