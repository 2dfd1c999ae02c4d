import { CoatcheckError, type ErrorCode } from "../../errors.js";

const KINDS = {
  key: ["unauthenticated", "Check the key, and that it may use this model."],
  rate_limit: ["resource_exhausted", "Wait, or add another model to the router."],
  connection: ["unavailable", "Check the base URL and the network."],
  timeout: ["deadline_exceeded", "Try again, or raise the router's timeoutMs."],
  server: ["unavailable", "Try again later."],
  request: ["invalid_argument", "Check the model's name, its settings and the length of the history."],
  unknown: ["unknown", "Correct the cause and run again."],
} as const satisfies Record<string, [ErrorCode, string]>;

export type ModelErrorKind = keyof typeof KINDS;

const PASSING: ModelErrorKind[] = ["rate_limit", "connection", "timeout", "server"];

export interface ModelErrorFacts {
  model?: string;
  status?: number;
  retryAfterMs?: number;
  retryable?: boolean;
  fix?: string;
}

/**
 * A model's failure. It has no `cause`, because providers' errors hold requests and answers, and so keys.
 *
 * @example
 * throw new ModelError("rate_limit", "The queue is full.", { retryAfterMs: 2000 });
 */
export class ModelError extends CoatcheckError {
  readonly model: string;
  /** The HTTP status, if there was one. */
  readonly status: number | undefined;

  constructor(
    readonly kind: ModelErrorKind,
    problem: string,
    { model = "", status, retryAfterMs, retryable = PASSING.includes(kind), fix }: ModelErrorFacts = {},
  ) {
    const [code, usualFix] = KINDS[kind];
    super(code, `MODEL_${kind.toUpperCase()}`, problem, { fix: fix ?? usualFix, retryable, retryAfterMs });
    this.model = model;
    this.status = status;
  }

  toJSON(): object {
    const { kind, message, model, status, retryable, retryAfterMs } = this;
    return { kind, message, model, status, retryable, retryAfterMs };
  }
}
