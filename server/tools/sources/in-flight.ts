/** Counts calls, so that what serves them can be closed after the last. */
export interface InFlight {
  count(): number;
  run<T>(work: () => Promise<T>): Promise<T>;
  /** Resolves when no call is running. */
  idle(): Promise<void>;
}

export function createInFlight(): InFlight {
  let count = 0;
  const waiting: Array<() => void> = [];
  return {
    count: () => count,
    async run(work) {
      count++;
      try {
        return await work();
      } finally {
        if (--count === 0) for (const resolve of waiting.splice(0)) resolve();
      }
    },
    idle: () => (count === 0 ? Promise.resolve() : new Promise((resolve) => waiting.push(resolve))),
  };
}
