import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Client } from "../client.js";
import { useConnection } from "./connection.js";

/** Other processes write to the same store, so asking again is the one way to see everything. */
const POLL_MS = 2000;

const changes = new EventTarget();

/** Makes all that is on the screen load again. */
export const announceChange = (): void => void changes.dispatchEvent(new Event("change"));

export interface Loaded<T> {
  /** The last answer. It outlasts a failed refresh. */
  value?: T;
  error?: unknown;
  /** No complete answer has come yet. */
  pending: boolean;
}

export interface LoadContext {
  client: Client;
  signal: AbortSignal;
}

/**
 * Loads whenever `inputs` change or a change is announced, and with `live`, for as long as the tab is visible.
 * `show` displays a first answer that is not complete yet.
 */
export function useLoad<T>(
  load: (context: LoadContext, show: (partial: T) => void) => Promise<T>,
  inputs: unknown[],
  { live = false }: { live?: boolean } = {},
): Loaded<T> {
  const { client, noteFailure } = useConnection();
  const key = JSON.stringify(inputs);
  const [state, setState] = useState<Loaded<T> & { key: string }>({ key, pending: true });
  const [round, setRound] = useState(0);
  const latest = useRef(load);
  latest.current = load;

  useLayoutEffect(() => {
    const again = (): void => setRound((count) => count + 1);
    changes.addEventListener("change", again);
    return () => changes.removeEventListener("change", again);
  }, []);

  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    let timer: number | undefined;
    const update = (next: (old: Loaded<T>) => Loaded<T>): void => {
      if (!signal.aborted) setState((old) => ({ ...next(old.key === key ? old : { pending: true }), key }));
    };
    const show = (value: T): void => update((old) => (old.pending ? { value, pending: true } : old));
    async function run(): Promise<void> {
      try {
        const value = await latest.current({ client, signal }, show);
        update(() => ({ value, pending: false }));
      } catch (error) {
        if (!signal.aborted) noteFailure(error);
        update(({ value }) => ({ value, error, pending: false }));
      }
      wait();
    }
    function wait(): void {
      if (live && !signal.aborted)
        timer = window.setTimeout(() => (document.hidden ? wait() : run()), POLL_MS);
    }
    void run();
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [client, key, round, live]);

  return state.key === key ? state : { pending: true };
}
