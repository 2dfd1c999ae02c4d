import { SourceService } from "../../../clients/typescript/src/proto.js";
import { rpc } from "../calls.js";
import { CHANGES, grants, HARMLESS, strangers } from "../row.js";

const { method } = SourceService;

export default [
  rpc(method.listSources, { ...HARMLESS, ...grants("permission_denied") }),
  {
    // The stranger from another sandbox is an admin there.
    ...rpc(method.reloadConfiguration, {
      ...CHANGES,
      ...strangers("permission_denied"),
      otherSandbox: "apart",
    }),
    async prepare(world) {
      world.tokens.owner = world.adminToken;
    },
  },
];
