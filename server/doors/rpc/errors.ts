import type { MessageInitShape } from "@bufbuild/protobuf";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, type HandlerContext } from "@connectrpc/connect";
import { codeFromString } from "@connectrpc/connect/protocol-connect";
import { ErrorDetailSchema, type ItemErrorSchema } from "../../../gen/ts/coatcheck/v1/common_pb.js";
import type { Outcome } from "../../batch.js";
import type { CoatcheckError } from "../../errors.js";
import type { Logger } from "../../log.js";
import { disclose } from "../door.js";

function detailOf(error: CoatcheckError): MessageInitShape<typeof ErrorDetailSchema> {
  const { reason, retryable, fix, metadata, retryAfterMs } = error;
  const retryAfter = retryAfterMs === undefined ? undefined : durationFromMs(Math.ceil(retryAfterMs));
  return { reason, retryable, fix, metadata, retryAfter };
}

/** The error as every RPC protocol sends it: a standard code, and an `ErrorDetail`. */
export function toConnectError(error: CoatcheckError): ConnectError {
  return new ConnectError(error.message, codeFromString(error.code) ?? Code.Internal, undefined, [
    { desc: ErrorDetailSchema, value: detailOf(error) },
  ]);
}

/** The failure of one item of a batch. It is logged as the failure of a whole `call` would be. */
export function toItemError(
  log: Logger,
  call: string,
  thrown: unknown,
): MessageInitShape<typeof ItemErrorSchema> {
  const error = disclose(log, call, thrown);
  return { code: error.code, message: error.message, detail: detailOf(error) };
}

/** Makes the function that turns a batch's outcomes into its response: each item's message, or its error. */
export function createBatchAnswer<Result>(log: Logger) {
  return <T>(
    { method }: HandlerContext,
    outcomes: Outcome<T>[],
    message: (value: T) => Result,
  ): { results: (Result | { error: MessageInitShape<typeof ItemErrorSchema> })[] } => ({
    results: outcomes.map(({ value, error }) =>
      error ? { error: toItemError(log, method.name, error) } : message(value as T),
    ),
  });
}
