import type { Usage as UsageMessage } from "../../../gen/ts/coatcheck/v1/session_service_pb.js";
import type { Connection } from "./connection.js";
import type { Scope } from "./fields.js";
import type { InSessionOptions } from "./session-values.js";

export interface Usage {
  sizeBytes: number;
  count: number;
  /** The quotas. Undefined when there is none. */
  maxSizeBytes?: number;
  maxCount?: number;
}

export interface UsageApi {
  /**
   * What the session, its user and the sandbox hold. Each includes the one before.
   *
   * @example
   * const { user } = await client.usage();
   * console.log(`${user.sizeBytes} of ${user.maxSizeBytes ?? "unlimited"} bytes`);
   */
  usage(options?: InSessionOptions): Promise<Record<Scope, Usage>>;
}

export function createUsageApi({ call, required, rpc: { sessions } }: Connection): UsageApi {
  function toUsage(message: UsageMessage | undefined): Usage {
    const { sizeBytes, count, maxSizeBytes, maxCount } = required(message);
    return {
      sizeBytes: Number(sizeBytes),
      count: Number(count),
      maxSizeBytes: maxSizeBytes === undefined ? undefined : Number(maxSizeBytes),
      maxCount: maxCount === undefined ? undefined : Number(maxCount),
    };
  }
  return {
    async usage(options) {
      const request = { sessionId: options?.sessionId, userId: options?.userId };
      const { session, user, sandbox } = await call(options, (c) => sessions.getUsage(request, c));
      return { session: toUsage(session), user: toUsage(user), sandbox: toUsage(sandbox) };
    },
  };
}
