import { ArchiveService } from "../../../gen/ts/coatcheck/v1/archive_service_pb.js";
import { callRpc, rpc } from "../calls.js";
import { CHANGES, type Row, strangers } from "../row.js";
import type { World } from "../world.js";

const { method } = ArchiveService;
const ADMINS_ONLY = { ...CHANGES, ...strangers("permission_denied") };
let chunks: Array<{ chunk: string }>;

/** What these calls reach is the sandbox, whose owner is its admin. */
async function prepare(world: World) {
  world.tokens.owner = world.adminToken;
  const headers = { authorization: `Bearer ${world.adminToken}` };
  chunks = (await callRpc({ world, headers }, method.exportSandbox, [{}])).replies.filter(
    ({ chunk }) => chunk,
  );
}

const rows: Row[] = [
  rpc(method.exportSandbox, { ...ADMINS_ONLY, otherSandbox: "apart" }),
  rpc(method.importSandbox, ADMINS_ONLY, () => chunks),
];

export default rows.map((row) => ({ ...row, prepare }));
