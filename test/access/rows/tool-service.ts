import { ToolExecutionService } from "../../../clients/typescript/src/proto.js";
import { base64, rpc } from "../calls.js";
import { CHANGES, grants, HARMLESS, READS, READS_LENT, STORES } from "../row.js";

const { method } = ToolExecutionService;
const run =
  (name: string) =>
  ({ id }) => ({ name, argumentsJson: JSON.stringify({ id }) });
const result = JSON.stringify({ content: [{ type: "text", text: "over the threshold" }] });

export default [
  rpc(method.listTools, HARMLESS),
  rpc(method.parseToolCalls, HARMLESS, () => ({ text: "[list_artifacts()]" })),
  rpc(method.executeTool, READS, run("read_artifact")),
  rpc(method.executeTool, CHANGES, run("delete_artifact")),
  rpc(method.listPolicyStates, { ...HARMLESS, ...grants("permission_denied") }),
  rpc(method.getIdempotencyKey, { ...HARMLESS, ...grants("permission_denied") }, () => ({
    idempotencyKey: "k",
  })),
  rpc(method.expandArguments, READS_LENT, ({ id }) => ({
    argumentsJson: `{"a":"artifact://${id}?as=text"}`,
  })),
  rpc(method.ticketResult, STORES, () => ({ chunk: base64(result), thresholdBytes: 1 })),
];
