import { mcp, tool } from "../calls.js";
import { LISTS, READS, UPSTREAMS } from "../row.js";

const method = (name: string, expected, build?) => mcp(`method ${name}`, expected, name, build);
const argument = { name: "id", value: "" };

export default [
  mcp("resource artifact://{id}", READS, "resources/read", ({ id }) => ({ uri: `artifact://${id}` })),
  method("resources/read", UPSTREAMS, () => ({ uri: "shared://note" })),
  method("resources/list", LISTS),
  method("resources/templates/list", UPSTREAMS),
  method("prompts/list", UPSTREAMS),
  method("prompts/get", READS, ({ id }) => ({
    name: "notes__review",
    arguments: { text: `artifact://${id}` },
  })),
  method("completion/complete", LISTS, () => ({
    ref: { type: "ref/resource", uri: "artifact://{id}" },
    argument,
  })),
  method("completion/complete", UPSTREAMS, () => ({
    ref: { type: "ref/prompt", name: "notes__review" },
    argument,
  })),
  tool("list_resources", UPSTREAMS),
  tool("read_resource", UPSTREAMS, () => ({ uri: "shared://note" })),
];
