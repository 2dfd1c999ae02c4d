import { AccessService } from "../../../clients/typescript/src/proto.js";
import { rpc } from "../calls.js";
import { CREATES, HARMLESS, READS } from "../row.js";

const { method } = AccessService;

export default [
  rpc(method.getCaller, { ...HARMLESS, readGrant: "sees" }),
  rpc(method.createGrant, { ...READS, reader: "apart" }, ({ id }) => ({ artifactIds: [id] })),
  rpc(method.createGrant, CREATES, () => ({ allowWrite: true })),
];
