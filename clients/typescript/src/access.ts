import type { Grant as GrantMessage } from "../../../gen/ts/coatcheck/v1/access_service_pb.js";
import { type ArtifactTarget, idOf } from "./artifact.js";
import type { Connection } from "./connection.js";
import { fromRoleField, fromTimeField, type Role, toTtlField } from "./fields.js";
import type { CallOptions } from "./options.js";

export interface Grant {
  artifactIds: string[];
  allowWrite: boolean;
  expireTime: Date;
}

export interface Caller {
  sandboxId: string;
  userId: string;
  /** Empty in the default session. */
  sessionId: string;
  role: Role;
  /** The globs of the token's allow-list, if it has one. */
  tools: string[] | undefined;
  /** When the token expires, if there is one. */
  expireTime: Date | undefined;
  grant: Grant | undefined;
}

export interface GrantOptions extends CallOptions {
  /** Lets it store new artifacts in this client's session, and read those. */
  allowWrite?: boolean;
  /** 5 minutes when left out, and never past the end of this client's token. */
  ttlMs?: number;
}

export interface AccessApi {
  /**
   * Who the server takes this client to be.
   *
   * @example
   * const { userId, role } = await client.whoami();
   */
  whoami(options?: CallOptions): Promise<Caller>;
  /**
   * Makes a short-lived token that reads these artifacts and nothing else.
   *
   * @example
   * const { token } = await client.grant([uri], { allowWrite: true });
   * await client.with({ token }).text(uri);
   */
  grant(targets: ArtifactTarget[], options?: GrantOptions): Promise<Grant & { token: string }>;
}

function toGrant({ artifactIds, allowWrite, expireTime }: GrantMessage): Grant {
  return { artifactIds, allowWrite, expireTime: fromTimeField(expireTime) ?? new Date(0) };
}

export function createAccessApi({ call, required, rpc: { access } }: Connection): AccessApi {
  return {
    async whoami(options) {
      const answer = await call(options, (c) => access.getCaller({}, c));
      const { sandboxId, userId, sessionId, role, tools, expireTime, grant } = required(answer.caller);
      return {
        sandboxId,
        userId,
        sessionId,
        role: fromRoleField(role),
        tools: tools?.patterns,
        expireTime: fromTimeField(expireTime),
        grant: grant && toGrant(grant),
      };
    },
    async grant(targets, options = {}) {
      const request = {
        artifactIds: targets.map(idOf),
        allowWrite: options.allowWrite,
        ttl: toTtlField(options.ttlMs),
      };
      const { token, grant } = await call(options, (c) => access.createGrant(request, c));
      return { token, ...toGrant(required(grant)) };
    },
  };
}
