import type { Client } from "../../../clients/typescript/src/index.js";
import type { Random } from "../scale.js";
import type { Content, State } from "./state.js";

/** One call that writes, and what it should do. */
export interface Operation {
  /** It is called in the session if this key is the session's. */
  key: string;
  run(client: Client, options: { requestId: string }): Promise<unknown>;
  /** Each is all or nothing. A batch has one for each item, and anything else has one. */
  effects: ((state: State) => unknown)[];
  /** It is safe to send again although it may have been applied. */
  repeatable?: boolean;
  /** The key that the ID in its answer belongs to. */
  makes?: string;
  /** If it is cut off, its workspace takes no changes until its lease is over. */
  leases?: boolean;
}

/** What an operation is chosen from. */
export interface Scene {
  state: State;
  random: Random;
  ids: Map<string, string>;
  /** The whole content of each upload. */
  uploads: Map<string, Content>;
  /** One that was never used. */
  name(): string;
  /** Unique text with one `<`. Without a size, it is inline, one block or several. */
  content(size?: number): Content;
  /** A key that matches the pattern, if there is one. */
  pick(pattern: string): string | undefined;
  owner(): "user" | "session";
}

export interface Kind {
  /** The kinds that make this one possible, from nothing. */
  after?: string[];
  /** Nothing, when the state does not allow it. */
  plan(scene: Scene): Operation | undefined | false;
}

/** A kind of operation on an existing thing. */
export const on = (
  pattern: string,
  after: string[],
  plan: (key: string, scene: Scene) => Omit<Operation, "key"> | false,
): Kind => ({
  after,
  plan(scene) {
    const key = scene.pick(pattern);
    const operation = key !== undefined && plan(key, scene);
    return operation && { key, ...operation };
  },
});

export const parentOf = (key: string, levels: number) => key.split("/").slice(0, -levels).join("/");
