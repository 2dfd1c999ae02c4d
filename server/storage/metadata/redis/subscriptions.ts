import type { Redis } from "ioredis";
import { createListeners } from "../listeners.js";
import type { MetadataStore } from "../metadata-store.js";
import type { RedisConnection } from "./connection.js";

/** A connection that only listens would never notice that its peer has vanished. */
const PING_MS = 5000;

export interface Subscriptions extends Pick<MetadataStore, "subscribe"> {
  close(): void;
}

/** One connection for all topics, opened on first use. When it fails, its listeners are told, and not moved. */
export function createSubscriptions(connection: RedisConnection, channelPrefix: string): Subscriptions {
  const listeners = createListeners();
  const counts = new Map<string, number>();
  let current: Redis | undefined;

  function drop(subscriber: Redis | undefined): void {
    if (!subscriber || subscriber !== current) return;
    current = undefined;
    counts.clear();
    subscriber.disconnect();
    listeners.loseAll();
  }

  function open(): Redis {
    const subscriber = connection.duplicate();
    const lose = (): void => {
      clearInterval(timer);
      drop(subscriber);
    };
    const timer = setInterval(() => subscriber.ping().catch(lose), PING_MS).unref();
    return subscriber
      .on("message", (channel: string, payload: string) => {
        if (subscriber === current)
          listeners.deliver({ topic: channel.slice(channelPrefix.length), payload });
      })
      .on("error", lose)
      .on("close", lose)
      .on("end", lose);
  }

  // In a cluster, notices from a node that has failed may never have reached the one that we listen to.
  connection.client.on("-node", () => drop(current));

  return {
    async subscribe(topic, listener) {
      current ??= open();
      const subscriber = current;
      counts.set(topic, (counts.get(topic) ?? 0) + 1);
      try {
        await subscriber.subscribe(channelPrefix + topic);
        if (subscriber !== current) throw new Error("the connection was closed");
      } catch (error) {
        drop(subscriber);
        throw connection.failure(error);
      }
      const remove = listeners.add(topic, listener);
      let subscribed = true;
      return () => {
        remove();
        if (!subscribed || subscriber !== current) return;
        subscribed = false;
        const left = (counts.get(topic) ?? 1) - 1;
        if (left > 0) return void counts.set(topic, left);
        counts.delete(topic);
        subscriber.unsubscribe(channelPrefix + topic).catch(() => drop(subscriber));
      };
    },
    close: () => drop(current),
  };
}
