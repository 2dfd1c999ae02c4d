import type { Listener, Notice } from "./metadata-store.js";

/** This process's subscriptions to one store. */
export interface Listeners {
  /** Returns the function that removes the listener. */
  add(topic: string, listener: Listener): () => void;
  deliver(notice: Notice): void;
  /** Ends every subscription. */
  loseAll(): void;
  isEmpty(): boolean;
}

export function createListeners(): Listeners {
  const topics = new Map<string, Set<Listener>>();
  return {
    add(topic, listener) {
      const listeners = topics.get(topic) ?? new Set();
      topics.set(topic, listeners.add(listener));
      return () => {
        if (listeners.delete(listener) && listeners.size === 0 && topics.get(topic) === listeners)
          topics.delete(topic);
      };
    },
    deliver({ topic, payload }) {
      for (const listener of topics.get(topic) ?? []) listener.notice(payload);
    },
    loseAll() {
      const all = [...topics.values()].flatMap((listeners) => [...listeners]);
      topics.clear();
      for (const listener of all) listener.lost();
    },
    isEmpty: () => topics.size === 0,
  };
}
