import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError } from "@connectrpc/connect";
import { codeFromString } from "@connectrpc/connect/protocol-connect";
import { ErrorDetailSchema } from "../../../gen/ts/coatcheck/v1/common_pb.js";
import type { CoatcheckError } from "../../errors.js";

/** The error as every RPC protocol sends it: a standard code, and an `ErrorDetail`. */
export function toConnectError(error: CoatcheckError): ConnectError {
  const { reason, retryable, fix, metadata, retryAfterMs } = error;
  const retryAfter = retryAfterMs === undefined ? undefined : durationFromMs(Math.ceil(retryAfterMs));
  return new ConnectError(error.message, codeFromString(error.code) ?? Code.Internal, undefined, [
    { desc: ErrorDetailSchema, value: { reason, retryable, fix, metadata, retryAfter } },
  ]);
}
