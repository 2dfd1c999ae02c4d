import { ToolExecutionService } from "../../../clients/typescript/src/proto.js";
import { callRpc, rpc, rpcName, toolRefusal } from "../calls.js";
import { HARMLESS, READS, type Row } from "../row.js";

const { method } = ToolExecutionService;

const process: Row = {
  covers: rpcName(method.processModelOutput),
  expected: READS,
  async attempt(attempt) {
    const text = `<tool_call>{"name": "read_artifact", "arguments": {"id": "${attempt.world.id}"}}</tool_call>`;
    const answer = await callRpc(attempt, method.processModelOutput, [{ text }]);
    const result = answer.replies[0]?.calls[0].result;
    return result?.isError ? { ...answer, refusal: toolRefusal(result.text) } : answer;
  },
};

export default [process, rpc(method.exportTools, HARMLESS), rpc(method.getSystemPrompt, HARMLESS)];
