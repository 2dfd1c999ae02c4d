/** With "and stays down", every later call fails too, so that cleaning up cannot help. */
export const MODES = [
  "fails",
  "fails and stays down",
  "is applied but fails",
  "is applied but stays down",
] as const;

export interface Fault {
  /** How many storage calls pass first. */
  at: number;
  mode: (typeof MODES)[number];
}

const WRITES = ["commit", "put", "delete", "dropUnfinished"];
const failure = () => Object.assign(new Error("EIO: i/o error"), { code: "EIO" });

let watch: { fault?: Fault; calls: string[] } | undefined;

/** Counts a call, and says where it fails, if it does. */
function fateOf(name: string): "before" | "after" | undefined {
  if (!watch) return;
  const { fault, calls } = watch;
  const at = calls.push(name) - 1;
  if (at === fault?.at) return fault.mode.includes("applied") ? "after" : "before";
  if (at > fault?.at && fault.mode.includes("stays down")) return "before";
}

export const injector = {
  /** How many faults have been injected. */
  struck: 0,
  isWrite: (call: string) => WRITES.includes(call),

  /** A metadata store or a blob store, whose calls `during` can see and break. */
  wrap(store) {
    const streams = "commit" in store ? [] : ["get", "list"];
    const wrapped = { ...store };
    for (const name of [...WRITES, "get", "getMany", "scan", "list"].filter((each) => each in store)) {
      wrapped[name] = streams.includes(name)
        ? async function* (...args) {
            if (fateOf(name)) throw failure();
            yield* store[name](...args);
          }
        : async (...args) => {
            // A sweep looks at 256 partitions in random order, and nearly all have nothing to do.
            const isIdle = name === "scan" && args[1].limit === 1 && (await store.scan(...args)).length === 0;
            const fate = isIdle ? undefined : fateOf(name);
            const result = fate === "before" ? undefined : await store[name](...args);
            if (fate) throw failure();
            return result;
          };
    }
    return wrapped;
  },

  async during<T>(fault: Fault | undefined, work: () => Promise<T>) {
    const calls: string[] = [];
    watch = { fault, calls };
    try {
      return { result: await work(), calls };
    } finally {
      if (calls.length > fault?.at) injector.struck++;
      watch = undefined;
    }
  },
};
