import { expect } from "vitest";
import { type Client, createClient } from "../../../clients/typescript/src/index.js";
import { seeded } from "../scale.js";
import { ARTIFACT_KINDS } from "./artifact-kinds.js";
import { observe, SESSION } from "./observe.js";
import type { Operation, Scene } from "./operation.js";
import { SESSION_KINDS } from "./session-kinds.js";
import { Content, ownerIn, State } from "./state.js";
import { Tally } from "./tally.js";
import { WORKSPACE_KINDS } from "./workspace-kinds.js";

export const KINDS = { ...ARTIFACT_KINDS, ...WORKSPACE_KINDS, ...SESSION_KINDS };
/** A little longer than a draft holds its workspace. */
export const LEASE_MS = 11_000;

export type Actor = ReturnType<typeof createActor>;
type Planned = Operation & { kind: string; requestId: string };

/** One user who writes, one call at a time, and knows what the store must hold. */
export function createActor(user: string, { seed = user, tally = new Tally(), owner = undefined } = {}) {
  const random = seeded(seed);
  const state = new State();
  const hashed = new Set<string>();
  let names = 0;
  let client: Client;
  let leasedUntil = 0;
  /** The call that failed, with those of its effects that may or may not have happened. */
  let doubt: { operation: Planned; effects: Operation["effects"] } | undefined;

  const scene: Scene = {
    state,
    random,
    ids: new Map(),
    uploads: new Map(),
    name: () => `n${++names}`,
    content: (size = random.pick([40, 3000, 3000, 40_000, 600_000])) =>
      new Content(`<${random.bytes(size).toString("base64")}`.slice(0, size)),
    pick(pattern) {
      const keys = state.matching(pattern);
      return keys.length > 0 ? random.pick(keys) : undefined;
    },
    owner: () => owner ?? (state.has("session") && random.chance(0.5) ? "session" : "user"),
  };

  function plan(kind: string): Planned | undefined {
    const operation = KINDS[kind].plan(scene);
    return operation ? { ...operation, kind, requestId: scene.name() } : undefined;
  }

  /** Returns the errors of the call or its items. `effects` are those that have not happened yet. */
  async function send(operation: Planned, effects = operation.effects): Promise<Error[]> {
    const caller = ownerIn(operation.key) === "session" ? client.with({ session: SESSION }) : client;
    const errors = await operation.run(caller, { requestId: operation.requestId }).then(
      (answer) => {
        if (operation.makes) scene.ids.set(operation.makes, answer.id);
        return operation.effects.map((_, at) => answer?.[at]?.error);
      },
      (error) => operation.effects.map(() => error),
    );
    const failed = effects.filter((effect) => errors[operation.effects.indexOf(effect)]);
    for (const effect of effects) if (!failed.includes(effect)) effect(state);
    doubt = errors.some(Boolean) ? { operation, effects: failed } : undefined;
    tally[doubt ? "inDoubt" : "acknowledged"]++;
    if (!doubt) tally.kinds.add(operation.kind);
    return [...new Set(errors.filter(Boolean))];
  }

  function hasHappened(effect: Operation["effects"][number], found: Record<string, string>): boolean {
    const changed = new State(state);
    effect(changed);
    const [before, after] = [state.visible(), changed.visible()];
    const keys = Object.keys({ ...before, ...after }).filter((key) => before[key] !== after[key]);
    return keys.length > 0 && keys.every((key) => found[key] === after[key]);
  }

  /** All that was acknowledged is there, what was in doubt is there whole or not at all, and nothing else is. */
  async function check({ readAll = false } = {}) {
    const found = await observe(client, scene.ids, readAll ? undefined : hashed);
    const applied = doubt?.effects.filter((effect) => hasHappened(effect, found)) ?? [];
    for (const effect of applied) effect(state);
    if (doubt) doubt.effects = doubt.effects.filter((effect) => !applied.includes(effect));
    if (applied.length > 0) tally.appliedInDoubt++;
    expect(found, `${user}, with ${doubt?.operation.kind ?? "nothing"} in doubt`).toEqual(state.visible());
    for (const value of Object.values(found)) hashed.add(value);
  }

  return {
    state,
    connect(addr: string) {
      client = createClient({ addr, user, retries: 0 });
      return this;
    },
    get client() {
      return client;
    },
    check,
    do: (kind: string) => send(plan(kind) ?? expect.unreachable(`${kind} is not possible now`)),

    /** Makes random calls until one fails, and returns its errors. */
    async work(goOn: () => boolean, kinds = Object.keys(KINDS)): Promise<Error[]> {
      while (goOn()) {
        const operation = plan(random.pick(kinds));
        if (!operation || (operation.key.includes("/workspace/") && Date.now() < leasedUntil)) continue;
        const errors = await send(operation);
        if (errors.length > 0) return errors;
      }
      return [];
    },

    /** After `check`, sends the failed call again as a careful user would. It must work, and the next `check` counts it once. */
    async retry({ waitForLease = true } = {}) {
      if (!doubt) return;
      const { operation, effects } = doubt;
      doubt = undefined;
      if (operation.leases && effects.length > 0 && !waitForLease) leasedUntil = Date.now() + LEASE_MS;
      else if (operation.repeatable || effects.length > 0) {
        expect(await send(operation, effects), `${user} repeats ${operation.kind}`).toEqual([]);
      }
    },

    /** What has ended or expired counts until it is swept. */
    checkUsage: () =>
      expect.poll(async () => (await client.usage()).user, { message: user }).toMatchObject(state.usage()),
  };
}
