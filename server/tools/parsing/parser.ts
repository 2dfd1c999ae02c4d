import type { Caller } from "../../access/caller.js";
import { invalidField } from "../../errors.js";
import { isJsonObject, parseJson } from "../../json.js";
import type { ToolsContext } from "../context.js";
import { policiesOf } from "../policies/in-force.js";
import type { Registry } from "../registry.js";
import type { KnownTool } from "./format.js";
import type { ParsedOutput } from "./parse.js";

/** Finds the calls in a model's output. Without `tools`, they may name what the caller may run. */
export type Parser = (
  caller: Caller,
  text: string,
  options?: { tools?: readonly KnownTool[]; signal?: AbortSignal },
) => Promise<ParsedOutput>;

/** Reads a list of tool definitions as MCP gives it, or as a provider takes it. */
export function readToolList(json: string, maxDepth: number): KnownTool[] {
  const field = "tools_json";
  const fix = 'Send an array such as [{"name": "get_time", "inputSchema": {"type": "object"}}].';
  const value = parseJson(json, { field, maxDepth });
  const list = isJsonObject(value) ? value.tools : value;
  if (!Array.isArray(list)) throw invalidField(field, "is not an array", fix);
  return list.map((entry, index) => {
    const tool = entry?.function ?? entry;
    if (typeof tool?.name !== "string" || !tool.name)
      throw invalidField(field, `has no name at /${index}`, fix);
    const inputSchema = tool.inputSchema ?? tool.input_schema ?? tool.parameters ?? undefined;
    if (inputSchema !== undefined && !isJsonObject(inputSchema))
      throw invalidField(field, `has a schema that is not an object at /${index}`, fix);
    return { name: tool.name, inputSchema };
  });
}

export function createParser(context: ToolsContext, registry: Registry): Parser {
  const toolsOf = async (caller: Caller): Promise<KnownTool[]> =>
    (await registry.list(caller)).map((tool) => ({
      name: tool.advertised.name,
      inputSchema: tool.advertised.inputSchema,
      unchecked: policiesOf(context, tool).validation === "off",
    }));

  return async (caller, text, { tools, signal } = {}) => {
    const { parseToolCalls } = await import("./parse.js");
    const { config, callFormats: formats } = context;
    return parseToolCalls(text, {
      tools: tools ?? (await toolsOf(caller)),
      limits: config.limits,
      formats,
      signal,
    });
  };
}
