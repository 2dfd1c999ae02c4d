import { useEffect, useRef, useState } from "preact/hooks";
import type { Client, PageOptions } from "../client.js";
import { type Loaded, useLoad } from "./load.js";

export interface Pages<T> extends Loaded<T[]> {
  /** How many items come before this page. */
  offset: number;
  previous?: () => void;
  next?: () => void;
}

interface Cursor<T> {
  iterator: AsyncIterator<T>;
  items: T[];
  controller: AbortController;
}

/** One page at a time of a listing of any length. Only the first page is live, so later ones hold still. */
export function usePages<T>(
  open: (client: Client, options: PageOptions) => AsyncIterator<T>,
  inputs: unknown[],
  { live = false, size = 50 }: { live?: boolean; size?: number } = {},
): Pages<T> {
  const key = JSON.stringify(inputs);
  const [place, setPlace] = useState({ key, offset: 0 });
  if (place.key !== key) setPlace({ key, offset: 0 });
  const offset = place.key === key ? place.offset : 0;
  const kept = useRef<Cursor<T> | undefined>(undefined);
  const loadedOffset = useRef(0);
  useEffect(() => () => kept.current?.controller.abort(), []);

  function restart(client: Client): Cursor<T> {
    kept.current?.controller.abort();
    const controller = new AbortController();
    // One more than a page tells whether there is a next one.
    const iterator = open(client, { pageSize: size + 1, signal: controller.signal });
    kept.current = { iterator, items: [], controller };
    return kept.current;
  }

  const loaded = useLoad<T[]>(
    async ({ client }, show) => {
      // Turning the page goes on where the listing stands. Loading the same page again must start afresh.
      const isTurn = offset > 0 && offset !== loadedOffset.current;
      loadedOffset.current = offset;
      const { iterator, items } = (isTurn && kept.current) || restart(client);
      while (items.length <= offset + size) {
        const { done, value } = await iterator.next();
        if (done) break;
        items.push(value);
        if (items.length > offset) show(items.slice(offset));
      }
      return items.slice(offset, offset + size + 1);
    },
    [key, offset],
    { live: live && offset === 0 },
  );

  const turn = (by: number) => (): void => setPlace({ key, offset: offset + by });
  return {
    ...loaded,
    value: loaded.value?.slice(0, size),
    offset,
    previous: offset > 0 ? turn(-size) : undefined,
    next: (loaded.value?.length ?? 0) > size ? turn(size) : undefined,
  };
}
