import { type Caller, checkName } from "../access/caller.js";
import { partitionOf } from "../access/owner.js";
import { checkMayWrite } from "../access/rules.js";
import type { Config } from "../config/schema.js";
import { CoatcheckError, quote } from "../errors.js";
import { checkMetadata, checkTtl } from "../fields.js";
import type { Database } from "../storage/database.js";
import { newId, randomName } from "../storage/ids.js";
import { schedule } from "../storage/schedule.js";
import type { Endings } from "./endings.js";
import type { Owners } from "./owners.js";
import {
  expiredSessionKey,
  expiryJob,
  openKey,
  type SessionAddress,
  type SessionRecord,
  sessionGone,
  sessionKey,
  sessionOwner,
} from "./session-records.js";

/** A session as callers see it. Times are milliseconds since the epoch. */
export interface Session {
  id: string;
  userId: string;
  createTime: number;
  expireTime: number;
  metadataJson: string;
}

export interface SessionSpec {
  /** Generated when empty. */
  id?: string;
  ttlMs?: number;
  metadataJson?: string;
}

export interface SessionTarget {
  id: string;
}

export interface Sessions {
  create(caller: Caller, spec: SessionSpec): Promise<Session>;
  get(caller: Caller, target: SessionTarget): Promise<Session>;
  /** Ends the session and deletes all that it holds. */
  delete(caller: Caller, target: SessionTarget): Promise<void>;
}

export interface SessionsOptions {
  db: Database;
  owners: Owners;
  endings: Endings;
  config: Pick<Config, "limits" | "retention">;
  now: () => number;
}

function toSession({ id, user, createTime, expireTime, metadataJson }: SessionRecord): Session {
  return { id, userId: user, createTime, expireTime, metadataJson };
}

function addressOf(caller: Caller, { id }: SessionTarget): SessionAddress {
  return { sandbox: caller.sandbox, user: caller.user, id: checkName("id", id) };
}

export function createSessions({ db, owners, endings, config, now }: SessionsOptions): Sessions {
  return {
    async create(caller, spec) {
      checkMayWrite(caller, "session");
      const partition = partitionOf(caller);
      const ttlMs = checkTtl(spec.ttlMs ?? config.retention.sessionTtl);
      const createTime = now();
      const session: SessionRecord = {
        ...addressOf(caller, { id: spec.id || newId(partition) }),
        epoch: randomName(10),
        createTime,
        expireTime: createTime + ttlMs,
        ttlMs,
        metadataJson: checkMetadata(spec.metadataJson, config.limits),
      };
      await db.transact(partition, async (tx) => {
        const earlier = await tx.get<SessionRecord>(sessionKey(session));
        if (earlier && earlier.expireTime > now()) {
          throw new CoatcheckError(
            "already_exists",
            "SESSION_EXISTS",
            `The session ${quote(session.id)} exists.`,
            {
              fix: "Use it as it is, or choose another ID.",
            },
          );
        }
        if (earlier) endings.end(tx, earlier);
        tx.delete(expiredSessionKey(session));
        tx.put(sessionKey(session), session);
        tx.putBytes(openKey(sessionOwner(session)));
        schedule(tx, expiryJob(session));
      });
      return toSession(session);
    },

    get: async (caller, target) => toSession(await owners.session(addressOf(caller, target))),

    async delete(caller, target) {
      const address = addressOf(caller, target);
      await owners.session(address);
      checkMayWrite(caller, "session");
      await db.transact(partitionOf(address), async (tx) => {
        const session = await tx.get<SessionRecord>(sessionKey(address));
        if (!session) throw sessionGone(address.id);
        endings.end(tx, session);
      });
    },
  };
}
