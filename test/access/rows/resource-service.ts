import { PromptService, ResourceService } from "../../../clients/typescript/src/proto.js";
import { callRpc, rpc, rpcName } from "../calls.js";
import { LISTS, READS, type Row, UPSTREAMS } from "../row.js";

const resources = ResourceService.method;
const prompts = PromptService.method;

/** Only someone who may read the artifact gets as far as the first message, which names nothing. */
const watch: Row = {
  covers: rpcName(resources.watchResources),
  expected: { ...READS, reader: "apart" },
  attempt: (attempt) =>
    callRpc(attempt, resources.watchResources, [{ uris: [`artifact://${attempt.world.id}`] }], () => true),
};

export default [
  rpc(resources.listResources, LISTS),
  rpc(resources.listResourceTemplates, UPSTREAMS),
  rpc(resources.readResource, READS, ({ id }) => ({ uri: `artifact://${id}` })),
  rpc(resources.readResource, UPSTREAMS, () => ({ uri: "shared://note" })),
  rpc(resources.completeResourceTemplate, LISTS, () => ({
    uriTemplate: "artifact://{id}",
    query: { argument: "id" },
  })),
  watch,
  rpc(prompts.listPrompts, UPSTREAMS),
  rpc(prompts.getPrompt, READS, ({ id }) => ({
    name: "notes__review",
    arguments: { text: `artifact://${id}` },
  })),
  rpc(prompts.completePrompt, UPSTREAMS, () => ({ name: "notes__review", query: { argument: "text" } })),
];
