import type { Session as SessionMessage } from "../../../gen/ts/coatcheck/v1/session_service_pb.js";
import type { Connection } from "./connection.js";
import { fromJsonField, fromTimeField, toJsonField, toTtlField } from "./fields.js";
import type { JsonObject } from "./json.js";
import type { CallOptions } from "./options.js";

export interface Session {
  id: string;
  userId: string;
  createTime: Date;
  expireTime: Date;
  metadata: JsonObject;
}

export interface CreateSessionOptions extends CallOptions {
  /** Generated when left out. */
  id?: string;
  /** How long it lives. 24 hours when left out. */
  ttlMs?: number;
  /** An object, or its JSON text. */
  metadata?: JsonObject | string;
}

export interface SessionsApi {
  /**
   * Starts a session. `client.with` enters it.
   *
   * @example
   * const session = await client.sessions.create({ ttlMs: 3_600_000 });
   * await client.with({ session: session.id }).put("scratch");
   */
  create(options?: CreateSessionOptions): Promise<Session>;
  /**
   * A live session of the caller's user.
   *
   * @example
   * const { expireTime } = await client.sessions.get(id);
   */
  get(id: string, options?: CallOptions): Promise<Session>;
  /**
   * Ends a session and deletes all that it holds.
   *
   * @example
   * await client.sessions.delete(id);
   */
  delete(id: string, options?: CallOptions): Promise<void>;
}

function toSession({ $typeName, $unknown, metadataJson, ...fields }: SessionMessage): Session {
  return {
    ...fields,
    createTime: fromTimeField(fields.createTime) ?? new Date(0),
    expireTime: fromTimeField(fields.expireTime) ?? new Date(0),
    metadata: fromJsonField(metadataJson) ?? {},
  };
}

export function createSessionsApi({ call, required, rpc: { sessions } }: Connection): SessionsApi {
  return {
    async create(options = {}) {
      const request = {
        id: options.id,
        ttl: toTtlField(options.ttlMs),
        metadataJson: toJsonField(options.metadata),
      };
      const { session } = await call(options, (c) => sessions.createSession(request, c));
      return toSession(required(session));
    },
    async get(id, options) {
      const { session } = await call(options, (c) => sessions.getSession({ id }, c));
      return toSession(required(session));
    },
    async delete(id, options) {
      await call(options, (c) => sessions.deleteSession({ id }, c));
    },
  };
}
