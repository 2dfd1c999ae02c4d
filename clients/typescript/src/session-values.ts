import type { Connection } from "./connection.js";
import { CoatcheckError, invalidOption } from "./errors.js";
import { toTtlField } from "./fields.js";
import { parseJson, stringifyJson } from "./json.js";
import type { CallOptions } from "./options.js";

export interface InSessionOptions extends CallOptions {
  /** The client's own session when left out, which may be the default session. */
  sessionId?: string;
  /** The session's user. Only an admin may name another. */
  userId?: string;
}

export interface SetValueOptions extends InSessionOptions {
  /** When left out it lives as long as its session, or 24 hours in the default session. */
  ttlMs?: number;
}

export interface IncrementOptions extends SetValueOptions {
  /** 1 when left out. It may be negative. */
  by?: number | bigint;
  /** Makes a repeat return the first answer, and add nothing. */
  requestId?: string;
}

/** Small JSON values in a session. An integer that a number would round is a bigint. */
export interface SessionValuesApi {
  /**
   * Stores a value, in place of any earlier one and its expiry.
   *
   * @example
   * await client.sessions.values.set("cursor", { page: 3 }, { ttlMs: 60_000 });
   */
  set(key: string, value: unknown, options?: SetValueOptions): Promise<void>;
  /**
   * The value, or undefined when there is none.
   *
   * @example
   * const cursor = await client.sessions.values.get<{ page: number }>("cursor");
   */
  get<T = unknown>(key: string, options?: InSessionOptions): Promise<T | undefined>;
  /**
   * Removes a value, and says whether there was one.
   *
   * @example
   * await client.sessions.values.delete("cursor");
   */
  delete(key: string, options?: InSessionOptions): Promise<boolean>;
  /**
   * Adds to an integer atomically, from 0 if it is missing. `ttlMs` applies only when this creates it.
   *
   * @example
   * if ((await client.sessions.values.increment("calls", { ttlMs: 60_000 })) > 100) throw new Error("Slow down");
   */
  increment(key: string, options?: IncrementOptions): Promise<bigint>;
}

function toDelta(by: number | bigint): bigint {
  if (typeof by === "bigint" ? BigInt.asIntN(64, by) === by : Number.isSafeInteger(by)) return BigInt(by);
  throw invalidOption(`${by} cannot be added exactly.`, "Give a whole number that fits an int64.");
}

export function createSessionValuesApi({ call, required, rpc: { sessions } }: Connection): SessionValuesApi {
  const target = (key: string, { sessionId, userId }: InSessionOptions = {}) => ({ key, sessionId, userId });
  return {
    async set(key, value, options) {
      const valueJson = stringifyJson(value);
      if (valueJson === undefined)
        throw invalidOption("The value is not JSON.", "Give null, or delete the key.");
      const request = { ...target(key, options), valueJson, ttl: toTtlField(options?.ttlMs) };
      await call(options, (c) => sessions.setSessionValue(request, c));
    },
    async get<T>(key: string, options?: InSessionOptions) {
      try {
        const { value } = await call(options, (c) => sessions.getSessionValue(target(key, options), c));
        return parseJson<T>(required(value).valueJson);
      } catch (error) {
        if (error instanceof CoatcheckError && error.reason === "VALUE_NOT_FOUND") return undefined;
        throw error;
      }
    },
    async delete(key, options) {
      return (await call(options, (c) => sessions.deleteSessionValue(target(key, options), c))).deleted;
    },
    async increment(key, options = {}) {
      const { by = 1, ttlMs, requestId } = options;
      const request = { ...target(key, options), delta: toDelta(by), ttl: toTtlField(ttlMs), requestId };
      return (await call(options, (c) => sessions.incrementSessionValue(request, c))).total;
    },
  };
}
