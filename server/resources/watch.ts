import type { Limits } from "../config/limits.js";
import { limitExceeded } from "../errors.js";
import type { CallContext } from "../tools/call-context.js";
import type { Stop } from "./resource.js";
import type { Resources } from "./resources.js";
import type { UpdateListener } from "./subscriptions.js";

export interface WatchListener {
  updated: UpdateListener;
  listChanged(): void;
}

/** What one connection or stream has subscribed to. Asking twice is the same as asking once. */
export interface ResourceWatch {
  add(uri: string, context: CallContext): Promise<void>;
  remove(uri: string): void;
  addList(context: CallContext): Promise<void>;
  close(): void;
}

/** A batch of writes makes a host list again once. */
const LIST_CHANGE_DELAY_MS = 100;
/** The keys of resources start with `<`. */
const LIST = "list";

export function createWatch(resources: Resources, limits: Limits, listener: WatchListener): ResourceWatch {
  const held = new Map<string, Promise<Stop>>();
  let announcement: NodeJS.Timeout | undefined;
  let closed = false;

  function announce(): void {
    announcement ??= setTimeout(() => {
      announcement = undefined;
      listener.listChanged();
    }, LIST_CHANGE_DELAY_MS).unref();
  }

  async function hold(key: string, start: () => Promise<Stop>): Promise<void> {
    if (closed) return;
    const limit = limits.batchItems;
    if (!held.has(key) && held.size >= limit) {
      const setting = "limits.batchItems";
      throw limitExceeded({ what: "The watch", limit, unit: "resources", setting, fix: "Watch fewer" });
    }
    const started = held.get(key) ?? start();
    held.set(key, started);
    await started.catch((error) => {
      if (held.get(key) === started) held.delete(key);
      throw error;
    });
  }

  function release(key: string): void {
    held.get(key)?.then(
      (stop) => stop(),
      () => {},
    );
    held.delete(key);
  }

  return {
    add: (uri, context) => hold(`<${uri}`, () => resources.subscribe(uri, context, listener.updated)),
    remove: (uri) => release(`<${uri}`),
    addList: ({ caller }) => hold(LIST, () => resources.onListChanged(caller, announce)),
    close() {
      closed = true;
      clearTimeout(announcement);
      for (const key of held.keys()) release(key);
    },
  };
}
