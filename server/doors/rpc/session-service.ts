import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type { ConnectRouter } from "@connectrpc/connect";
import { type SessionSchema, SessionService } from "../../../gen/ts/coatcheck/v1/session_service_pb.js";
import type { Session } from "../../sessions/sessions.js";
import type { Door } from "../door.js";
import { callerOf } from "./interceptor.js";
import { millisecondsOf } from "./messages.js";

function sessionMessage(session: Session): MessageInitShape<typeof SessionSchema> {
  return {
    ...session,
    createTime: timestampFromMs(session.createTime),
    expireTime: timestampFromMs(session.expireTime),
  };
}

export function registerSessionService(router: ConnectRouter, { app: { sessions } }: Door): void {
  router.service(SessionService, {
    async createSession({ id, ttl, metadataJson }, context) {
      const spec = { id: id || undefined, ttlMs: millisecondsOf(ttl), metadataJson };
      return { session: sessionMessage(await sessions.create(callerOf(context), spec)) };
    },

    async getSession({ id }, context) {
      return { session: sessionMessage(await sessions.get(callerOf(context), { id })) };
    },

    async deleteSession({ id }, context) {
      await sessions.delete(callerOf(context), { id });
      return {};
    },
  });
}
