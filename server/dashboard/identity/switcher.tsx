import type { JSX } from "preact";
import { DialogButton } from "../parts/dialog.js";
import { Field, Options } from "../parts/fields.js";
import { type Identity, useConnection } from "../state/connection.js";
import { toToken } from "./sign-in.js";

const ROLES = [
  ["admin", "admin: the whole sandbox"],
  ["writer", "writer: this user and session"],
  ["reader", "reader: the same, read-only"],
] as const;

/** Says who is calling, and changes it. A token can only be narrowed. */
export function IdentitySwitcher(): JSX.Element {
  const { caller, identity, become, signOut } = useConnection();
  const { token } = identity;

  async function submit({
    sandbox,
    user,
    session,
    role,
    token: pasted,
  }: Record<string, string>): Promise<string> {
    if (pasted) await become({ token: toToken(pasted) });
    else await become({ token, sandbox, user, session, role: role as Identity["role"] });
    return "Switched.";
  }

  const label = (
    <span>
      {caller.userId} · {caller.role}
      <small>
        {caller.sandboxId} · {caller.sessionId || (token ? "token" : "open mode")}
      </small>
    </span>
  );
  return (
    <>
      <DialogButton
        label={label}
        icon="user"
        look="quiet identity"
        title="Call as"
        verb="Switch"
        submit={submit}
      >
        <p class="muted">
          {token
            ? "The token says who you are. You can enter a session, or take a lower role."
            : "This server is in open mode, so it takes these as stated."}
        </p>
        <div class="pair">
          <Field label="Sandbox">
            <input name="sandbox" defaultValue={caller.sandboxId} disabled={Boolean(token)} />
          </Field>
          <Field label="User">
            <input name="user" defaultValue={caller.userId} disabled={Boolean(token)} />
          </Field>
        </div>
        <Field label="Session">
          <input name="session" defaultValue={caller.sessionId} placeholder="The default session" />
        </Field>
        <Field label="Role">
          <select name="role">
            <Options choices={ROLES} chosen={caller.role} />
          </select>
        </Field>
        {!token && (
          <Field label="Or a token">
            <input name="token" type="password" autocomplete="off" />
          </Field>
        )}
      </DialogButton>
      {token && (
        <button type="button" class="quiet" onClick={signOut}>
          Sign out
        </button>
      )}
    </>
  );
}
