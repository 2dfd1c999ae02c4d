import { useLayoutEffect, useState } from "preact/hooks";

export type Params = Record<string, string | undefined>;

/** The place is kept in the fragment, `#/page?name=value`, which a browser never sends. */
export interface Route {
  page: string;
  params: Params;
}

function currentRoute(): Route {
  const [, page = "", query] = /^#\/([^?]*)(.*)$/.exec(location.hash) ?? [];
  return { page, params: Object.fromEntries(new URLSearchParams(query)) };
}

export function hrefOf(page: string, params: Params = {}): string {
  const given = Object.entries(params).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return `#/${page}${given.length > 0 ? `?${new URLSearchParams(given)}` : ""}`;
}

/** The current place, with some parameters changed. */
export function hrefWith(changes: Params): string {
  const { page, params } = currentRoute();
  return hrefOf(page, { ...params, ...changes });
}

/** Changes a filter, and adds no step to the browser's history. */
export const setParams = (changes: Params): void => location.replace(hrefWith(changes));

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useLayoutEffect(() => {
    const update = (): void => setRoute(currentRoute());
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return route;
}
