import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { CoatcheckError } from "../client.js";
import { Field, submitting } from "../parts/fields.js";
import { Problem } from "../parts/states.js";
import { useAction } from "../state/action.js";
import type { Connection } from "../state/connection.js";

/** Takes a token as people paste it, with spaces or the header's first word. */
export const toToken = (pasted = ""): string => pasted.trim().replace(/^Bearer\s+/i, "");

export function SignIn({
  refusal,
  become,
}: {
  refusal: CoatcheckError;
  become: Connection["become"];
}): JSX.Element {
  const action = useAction();
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => input.current?.focus(), []);
  return (
    <form
      class="card stack"
      onSubmit={submitting(({ token }) => action.run(() => become({ token: toToken(token) })))}
    >
      <img src="ui/icon.svg" alt="" width={40} height={40} />
      <h1>Sign in to Coatcheck</h1>
      <p class="muted">This server needs a token. To make one, run this with the server's data folder:</p>
      <pre class="command">coatcheck token create --role admin</pre>
      <Field label="Token" hint="It is kept in this tab only.">
        <input ref={input} name="token" type="password" autocomplete="off" required />
      </Field>
      <Problem error={action.error ?? (refusal.reason !== "TOKEN_REQUIRED" && refusal)} />
      <button type="submit" class="primary" aria-disabled={action.busy}>
        Sign in
      </button>
    </form>
  );
}
