import { setTimeout as sleep } from "node:timers/promises";

/** What became of the calls of several actors. */
export class Tally {
  acknowledged = 0;
  inDoubt = 0;
  appliedInDoubt = 0;
  /** Those of which one was acknowledged. */
  readonly kinds = new Set<string>();

  /** Faults are timed by calls, so that a busy machine does as much between them as an idle one. */
  async afterMore(calls: number, load: Promise<unknown>[]) {
    const due = this.acknowledged + calls;
    let stopped = false;
    const stop = () => {
      stopped = true;
    };
    Promise.race(load).then(stop, stop);
    while (this.acknowledged < due && !stopped) await sleep(1);
  }

  counts() {
    return { ...this, kinds: this.kinds.size };
  }
}
