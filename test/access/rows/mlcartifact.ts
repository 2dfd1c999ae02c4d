import { ArtifactService } from "../../../gen/ts/artifact/v1/artifact_pb.js";
import { base64, rpc, tool } from "../calls.js";
import { CHANGES, LISTS, READS, READS_LENT, STORES } from "../row.js";

const { method } = ArtifactService;
const content = base64("new");
const path = "/docs/plan.txt";
const userId = "ann";
/** Bob's token does not cover ann. The admin's does, but only the ann of its own sandbox. */
const asAnn = (expected) => ({ ...expected, otherUser: "permission_denied" });

export default [
  // It stores in user scope, which all of a user's sessions share.
  rpc(method.write, { ...STORES, otherSession: "adds" }, () => ({ content })),
  rpc(method.write, asAnn({ ...STORES, otherSession: "adds" }), () => ({ content, userId })),
  rpc(method.read, READS_LENT, ({ id }) => ({ id })),
  rpc(method.read, asAnn(READS_LENT), ({ id }) => ({ id, userId })),
  rpc(method.read, READS, () => ({ id: path })),
  rpc(method.read, { ...READS_LENT, readGrant: "not_found" }, () => ({ id: "plan.txt" })),
  rpc(method.list, LISTS),
  rpc(method.list, asAnn(LISTS), () => ({ userId, dirPath: "/docs" })),
  rpc(method.find, asAnn(LISTS), () => ({ userId, pattern: "plan" })),
  rpc(method.patch, asAnn(CHANGES), () => ({ id: path, userId, content })),
  rpc(method.delete, asAnn({ ...CHANGES, otherGrant: "not_found" }), ({ id }) => ({ id, userId })),

  tool("read_artifact", asAnn(READS), () => ({ id: "plan.txt", user_id: userId })),
  tool("vfs_ls", asAnn(LISTS), () => ({ path: "/docs", user_id: userId })),
  tool("vfs_find", asAnn(LISTS), () => ({ pattern: "plan", user_id: userId })),
  tool("vfs_patch", asAnn(CHANGES), () => ({ id: path, content: "new", user_id: userId })),
];
