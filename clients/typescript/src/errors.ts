import { durationMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError } from "@connectrpc/connect";
import {
  type ErrorDetail,
  ErrorDetailSchema,
  type ItemError,
} from "../../../gen/ts/coatcheck/v1/common_pb.js";

const CODES = {
  [Code.Canceled]: "canceled",
  [Code.Unknown]: "unknown",
  [Code.InvalidArgument]: "invalid_argument",
  [Code.DeadlineExceeded]: "deadline_exceeded",
  [Code.NotFound]: "not_found",
  [Code.AlreadyExists]: "already_exists",
  [Code.PermissionDenied]: "permission_denied",
  [Code.ResourceExhausted]: "resource_exhausted",
  [Code.FailedPrecondition]: "failed_precondition",
  [Code.Aborted]: "aborted",
  [Code.OutOfRange]: "out_of_range",
  [Code.Unimplemented]: "unimplemented",
  [Code.Internal]: "internal",
  [Code.Unavailable]: "unavailable",
  [Code.DataLoss]: "data_loss",
  [Code.Unauthenticated]: "unauthenticated",
} as const;

/** The gRPC status names. */
export type ErrorCode = (typeof CODES)[Code];

export interface ErrorFacts {
  fix: string;
  /** Defaults to true for `unavailable` only. */
  retryable?: boolean;
  retryAfterMs?: number;
  metadata?: Record<string, string>;
  cause?: unknown;
}

/**
 * What every client function throws. Its message is the problem followed by the fix.
 *
 * @example
 * if (error instanceof CoatcheckError && error.reason === "ARTIFACT_EXPIRED") await rebuild();
 */
export class CoatcheckError extends Error {
  override readonly name = "CoatcheckError";
  /** What to do about it, as a sentence. */
  readonly fix: string;
  /** Whether the same call can succeed later. */
  readonly retryable: boolean;
  readonly retryAfterMs: number | undefined;
  /** Facts for programs, such as `setting`, `limit` or `suggestion`. */
  readonly metadata: Record<string, string>;

  constructor(
    readonly code: ErrorCode,
    /** Stable and machine-readable, in UPPER_SNAKE_CASE. */
    readonly reason: string,
    problem: string,
    { fix, retryable = code === "unavailable", retryAfterMs, metadata = {}, cause }: ErrorFacts,
  ) {
    super(problem.endsWith(fix) ? problem : `${problem} ${fix}`, cause === undefined ? undefined : { cause });
    this.fix = fix;
    this.retryable = retryable;
    this.retryAfterMs = retryAfterMs;
    this.metadata = metadata;
  }
}

export function invalidOption(problem: string, fix: string): CoatcheckError {
  return new CoatcheckError("invalid_argument", "INVALID_OPTION", problem, { fix });
}

/** Every error of a Coatcheck server has a detail, so an answer without one came from something else. */
export function unexpectedAnswer(url: string, answer: string, code: ErrorCode = "unknown"): CoatcheckError {
  const problem = `The server at ${url} gave an unexpected answer (${answer.slice(0, 200)}).`;
  return new CoatcheckError(code, "UNEXPECTED_ANSWER", problem, {
    fix: "Check that the address is that of a Coatcheck server, no older than this client.",
  });
}

/** The error for a signal that has fired. */
export function abortError({ reason: cause }: AbortSignal): CoatcheckError {
  if ((cause as Error | undefined)?.name === "TimeoutError") {
    return new CoatcheckError("deadline_exceeded", "DEADLINE_EXCEEDED", "The call ran out of time.", {
      fix: "Allow a longer timeout. A write or a tool call may still have happened.",
      cause,
    });
  }
  return new CoatcheckError("canceled", "CANCELED", "The call was cancelled.", {
    fix: "Send it again if it is still wanted.",
    cause,
  });
}

/** The first code of the operating system or of TLS among an error's causes, such as `ECONNREFUSED`. */
function systemCode(error: unknown): string | undefined {
  for (let link = error; link instanceof Error; link = link.cause) {
    if ("code" in link && typeof link.code === "string") return link.code;
  }
  return undefined;
}

function networkError(url: string, code: string, cause: unknown): CoatcheckError {
  if (code.startsWith("HPE_")) return unexpectedAnswer(url, "not HTTP");
  if (/CERT|_VERIFY_/.test(code)) {
    return new CoatcheckError(
      "unavailable",
      "CERTIFICATE_NOT_TRUSTED",
      `The certificate of ${url} is not trusted (${code}).`,
      {
        fix: "Use a host name that it covers. If a private authority signed it, set ARTIFACT_CA_FILE.",
        retryable: false,
        cause,
      },
    );
  }
  if (code === "ECONNRESET" || code === "EPIPE") {
    return new CoatcheckError("unavailable", "CONNECTION_LOST", `The connection to ${url} broke off.`, {
      fix: "Try again. If it keeps happening, see the server's log, and whether it needs an https:// address.",
      cause,
    });
  }
  return new CoatcheckError(
    "unavailable",
    "SERVER_UNREACHABLE",
    `Cannot reach Coatcheck at ${url} (${code}).`,
    {
      fix:
        code === "EFETCH"
          ? "Check that it is running, and that its allowedOrigins lists this page's origin."
          : "Start it with `coatcheck serve`, or set ARTIFACT_GRPC_ADDR to where it runs.",
      cause,
    },
  );
}

function fromDetail(code: ErrorCode, message: string, detail: ErrorDetail | undefined): CoatcheckError {
  const { reason = "UNKNOWN", fix = "", retryable, retryAfter, metadata } = detail ?? {};
  const retryAfterMs = retryAfter && durationMs(retryAfter);
  return new CoatcheckError(code, reason, message, { fix, retryable, retryAfterMs, metadata });
}

/** The failure of one item of a batch, as the single call would have thrown it. */
export function fromItemError({ code, message, detail }: ItemError): CoatcheckError {
  return fromDetail(code as ErrorCode, message, detail);
}

/** Translates whatever a call to the server at `url` threw. */
export function toCoatcheckError(error: unknown, url: string, signal?: AbortSignal): CoatcheckError {
  if (error instanceof CoatcheckError) return error;
  if (signal?.aborted) return abortError(signal);
  const failure = ConnectError.from(error);
  const [detail] = failure.findDetails(ErrorDetailSchema);
  if (detail) return fromDetail(CODES[failure.code], failure.rawMessage, detail);
  const code = systemCode(error);
  return code
    ? networkError(url, code, error)
    : unexpectedAnswer(url, failure.rawMessage, CODES[failure.code]);
}
