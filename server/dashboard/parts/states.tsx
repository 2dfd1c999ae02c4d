import type { ComponentChildren, JSX } from "preact";
import { CoatcheckError } from "../client.js";
import { messageOf } from "../format.js";
import { announceChange, type Loaded } from "../state/load.js";
import { Icon, type IconName } from "./icon.js";

export function Empty(props: { icon: IconName; title: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class="empty">
      <Icon name={props.icon} />
      <h3>{props.title}</h3>
      <p>{props.children}</p>
    </div>
  );
}

/** The server's errors name their own fix. The client's advice on origins does not apply to this page. */
export function Problem({ error, retry }: { error: unknown; retry?: () => void }): JSX.Element | null {
  if (!error) return null;
  const isOffline = error instanceof CoatcheckError && error.reason === "SERVER_UNREACHABLE";
  return (
    <div class="problem" role="alert">
      <p>
        {isOffline ? "The server does not answer. Check that coatcheck serve is running." : messageOf(error)}
      </p>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
  );
}

/** What has loaded, under any error. */
export function Await<T>(props: {
  loaded: Loaded<T>;
  children: (value: T) => ComponentChildren;
}): JSX.Element {
  const { value, error, pending } = props.loaded;
  return (
    <>
      <Problem error={error} retry={announceChange} />
      {value !== undefined ? props.children(value) : pending && <p class="loading">Loading…</p>}
    </>
  );
}
