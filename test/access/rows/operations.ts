import { ServerService } from "../../../clients/typescript/src/proto.js";
import { route, rpc } from "../calls.js";
import { everyone, HARMLESS } from "../row.js";
import { METRICS_TOKEN } from "../world.js";

export default [
  rpc(ServerService.method.getServerInfo, HARMLESS),
  {
    // The stranger from another sandbox is an admin there, which is not enough.
    ...route("GET /metrics", everyone("unauthenticated")),
    async prepare(world) {
      world.tokens.owner = METRICS_TOKEN;
    },
  },
];
