import { type Duration, durationMs } from "@bufbuild/protobuf/wkt";
import {
  CircuitState,
  IdempotencyKeyState as KeyStateEnum,
  type PolicyState as PolicyStateMessage,
} from "../../../gen/ts/coatcheck/v1/policy_pb.js";
import type { Connection } from "./connection.js";
import { fromScopeField, type Scope } from "./fields.js";
import type { CallOptions } from "./options.js";

interface Limit {
  /** Where it is configured: `global`, `server` or `tool`. */
  level: string;
  /** What it is counted apart for, such as `user`. */
  per: string[];
  calls: number;
}

/** The policies in force for one tool, and where the caller stands with them. One that is off is undefined. */
export interface PolicyState {
  tool: string;
  /** `coerce`, `strict` or `off`. */
  validation: string;
  /** Why arguments go unchecked although validation is on. */
  validationProblem?: string;
  timeoutMs?: number;
  maxAttempts: number;
  circuit?: { state: Lowercase<keyof typeof CircuitState>; failures: number; retryAfterMs?: number };
  rateLimits: (Limit & { windowMs: number; remaining: number; retryAfterMs?: number })[];
  concurrency: (Limit & { queue: number; running: number; queued: number })[];
  cache?: { ttlMs: number; scope: Scope } & Record<
    "entries" | "sizeBytes" | "maxSizeBytes" | "hits" | "misses",
    number
  >;
}

export type IdempotencyKeyState = Lowercase<keyof typeof KeyStateEnum>;

export interface PoliciesApi {
  /**
   * The state of the policies of one tool, or of all that the caller may run.
   *
   * @example
   * const [state] = await client.policies.list({ tool: "read_artifact" });
   */
  list(options?: CallOptions & { tool?: string }): Promise<PolicyState[]>;
  /**
   * What has become of a call with this idempotency key, in this session.
   *
   * @example
   * const done = (await client.policies.keyState("order-1042")) === "finished";
   */
  keyState(idempotencyKey: string, options?: CallOptions): Promise<IdempotencyKeyState>;
}

const ms = (duration: Duration | undefined): number | undefined => duration && durationMs(duration);
const nameOf = <Names extends object>(names: Names, value: number): Lowercase<keyof Names & string> =>
  String(names[value as keyof Names] ?? "unspecified").toLowerCase() as Lowercase<keyof Names & string>;

function toPolicyState({ circuit, cache, ...state }: PolicyStateMessage): PolicyState {
  return {
    tool: state.tool,
    validation: state.validation,
    validationProblem: state.validationProblem || undefined,
    timeoutMs: ms(state.timeout),
    maxAttempts: state.maxAttempts,
    circuit: circuit && {
      state: nameOf(CircuitState, circuit.state),
      failures: circuit.failures,
      retryAfterMs: ms(circuit.retryAfter),
    },
    rateLimits: state.rateLimits.map(({ level, per, calls, window, remaining, retryAfter }) => ({
      level,
      per,
      calls,
      windowMs: ms(window) ?? 0,
      remaining,
      retryAfterMs: ms(retryAfter),
    })),
    concurrency: state.concurrency.map(({ $typeName: _, ...limit }) => limit),
    cache: cache && {
      ttlMs: ms(cache.ttl) ?? 0,
      scope: fromScopeField(cache.scope),
      entries: cache.entries,
      sizeBytes: Number(cache.sizeBytes),
      maxSizeBytes: Number(cache.maxSizeBytes),
      hits: Number(cache.hits),
      misses: Number(cache.misses),
    },
  };
}

export function createPoliciesApi({ call, rpc: { tools } }: Connection): PoliciesApi {
  return {
    async list(options) {
      const { states } = await call(options, (c) => tools.listPolicyStates({ tool: options?.tool }, c));
      return states.map(toPolicyState);
    },
    async keyState(idempotencyKey, options) {
      const { state } = await call(options, (c) => tools.getIdempotencyKey({ idempotencyKey }, c));
      return nameOf(KeyStateEnum, state);
    },
  };
}
