import { ToolExecutionService } from "../../../clients/typescript/src/proto.js";
import { callRpc, rpc, rpcName, toolRefusal } from "../calls.js";
import { CHANGES, CREATES, LISTS, READS, type Row } from "../row.js";

const { method } = ToolExecutionService;
const read = ({ id }) => ({ name: "read_artifact", argumentsJson: JSON.stringify({ id }) });
const theCall = ({ ids }) => ({ id: ids.call });

async function prepare(world) {
  world.ids.call = (await world.asOwner(method.startBackgroundCall, read(world))).call.id;
  await world.asOwner(method.getBackgroundCall, { id: world.ids.call, wait: "30s" });
}

const batch: Row = {
  covers: rpcName(method.batchExecuteTools),
  expected: READS,
  async attempt(attempt) {
    const answer = await callRpc(attempt, method.batchExecuteTools, [{ calls: [read(attempt.world)] }]);
    const result = answer.replies[0]?.results[0];
    return result?.isError ? { ...answer, refusal: toolRefusal(result.text) } : answer;
  },
};

/** The call's outcome is part of the answer, so that a stranger's start is seen to read nothing. */
const start: Row = {
  covers: rpcName(method.startBackgroundCall),
  expected: { ...CREATES, reader: "sees" },
  ownerActs: true,
  async attempt(attempt) {
    const started = await callRpc(attempt, method.startBackgroundCall, [read(attempt.world)]);
    if (started.refusal) return started;
    const ended = await callRpc(attempt, method.getBackgroundCall, [
      { id: started.replies[0].call.id, wait: "30s" },
    ]);
    return { ...ended, asked: started.asked };
  },
};

export default [
  batch,
  start,
  rpc(method.streamTool, READS, read),
  { ...rpc(method.getBackgroundCall, READS, theCall), prepare },
  { ...rpc(method.cancelBackgroundCall, CHANGES, theCall), prepare },
  { ...rpc(method.listAuditRecords, LISTS), prepare },
];
