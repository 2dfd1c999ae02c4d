import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { type Outcome, unwrap } from "./protocol.js";
import {
  startWorker,
  type TaskListeners,
  WorkerError,
  type WorkerOptions,
  type WorkerProcess,
} from "./worker-process.js";

export { WorkerError };

export interface PoolOptions extends WorkerOptions {
  /** The most workers at a time. Further tasks wait their turn. */
  size: number;
  startTimeoutMs: number;
  /** A worker with no task for this long ends. */
  idleMs: number;
}

export interface RunOptions extends TaskListeners {
  /** Counts from when a worker takes the task. */
  timeoutMs: number;
  signal?: AbortSignal;
}

export interface WorkerPool<Task, Result> {
  /** Throws what the task threw, the signal's reason, or `WorkerError`. */
  run(task: Task, options: RunOptions): Promise<Result>;
  /** Kills the workers. Their tasks, and those that wait, fail. */
  close(): Promise<void>;
}

/** How long a task that was told to stop may take to do so. */
const STOP_GRACE_MS = 500;

/** The path of a built file under `server/`, also when this code runs from its source. */
export function builtFile(path: string): string {
  return join(dirname(createRequire(import.meta.url).resolve("coatcheck/package.json")), "dist/server", path);
}

export const timedOut = (ms: number): WorkerError =>
  new WorkerError("timeout", `did not finish within ${ms / 1000} s`);

/**
 * Runs tasks in subprocesses, which start on demand and never outlive this process. Each has one task at a
 * time, so killing it costs no other task anything.
 *
 * @example
 * const pool = createWorkerPool<number[], number>({ entry: builtFile("sums/worker.js"), ...settings });
 * await pool.run([1, 2], { timeoutMs: 1000 });
 */
export function createWorkerPool<Task, Result>(options: PoolOptions): WorkerPool<Task, Result> {
  const { size, startTimeoutMs, idleMs } = options;
  const workers = new Set<WorkerProcess>();
  const idle = new Map<WorkerProcess, NodeJS.Timeout>();
  const waiting = new Set<() => Promise<void>>();
  let busy = 0;
  let closed = false;

  async function start(): Promise<WorkerProcess> {
    const worker = startWorker(options);
    workers.add(worker);
    void worker.ended.then(() => workers.delete(worker));
    const timer = setTimeout(() => worker.kill(timedOut(startTimeoutMs)), startTimeoutMs);
    try {
      unwrap(await worker.ready);
      return worker;
    } catch (error) {
      worker.kill();
      const { message } = error as Error;
      throw closed
        ? error
        : new WorkerError("start", error instanceof WorkerError ? `it ${message}` : message);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The one used last, so that the others can run out their idle time. */
  async function take(): Promise<WorkerProcess> {
    if (closed) throw new WorkerError("closed", "was shut down");
    for (const [worker, timer] of [...idle].reverse()) {
      clearTimeout(timer);
      idle.delete(worker);
      if (worker.isFit()) return worker;
    }
    return start();
  }

  function release(worker: WorkerProcess): void {
    const retire = (): void => {
      idle.delete(worker);
      worker.kill();
    };
    if (worker.isFit()) idle.set(worker, setTimeout(retire, idleMs).unref());
    else retire();
  }

  /** Resolves when the worker is free again, which can be after the caller has been told of a stop. */
  async function work(task: Task, run: RunOptions, stop: AbortController): Promise<Outcome> {
    const worker = await take();
    let timer = setTimeout(() => stop.abort(timedOut(run.timeoutMs)), run.timeoutMs);
    const abort = (): void => {
      clearTimeout(timer);
      worker.abort();
      timer = setTimeout(worker.kill, STOP_GRACE_MS);
    };
    try {
      stop.signal.throwIfAborted();
      stop.signal.addEventListener("abort", abort);
      return await worker.run(task, {
        onEvent: (event) => stop.signal.aborted || run.onEvent?.(event),
        async onRequest(question) {
          stop.signal.throwIfAborted();
          return run.onRequest?.(question);
        },
      });
    } finally {
      stop.signal.removeEventListener("abort", abort);
      clearTimeout(timer);
      release(worker);
    }
  }

  function admit(): void {
    for (const turn of waiting) {
      if (busy >= size) return;
      waiting.delete(turn);
      busy++;
      void turn().finally(() => {
        busy--;
        admit();
      });
    }
  }

  return {
    async run(task, run) {
      const { signal } = run;
      signal?.throwIfAborted();
      const stop = new AbortController();
      const cancel = (): void => stop.abort(signal?.reason);
      signal?.addEventListener("abort", cancel);
      const outcome = new Promise<Outcome>((resolve, reject) => {
        const turn = (): Promise<void> => work(task, run, stop).then(resolve, reject);
        stop.signal.addEventListener("abort", () => {
          waiting.delete(turn);
          reject(stop.signal.reason);
        });
        waiting.add(turn);
        admit();
      });
      return unwrap(await outcome.finally(() => signal?.removeEventListener("abort", cancel))) as Result;
    },

    async close() {
      closed = true;
      for (const worker of workers) worker.kill();
      await Promise.all([...workers].map(({ ended }) => ended));
    },
  };
}
