import type { Client } from "../client.js";
import type { JsonObject } from "../json.js";
import type { ModelRequest, ModelTool } from "./models/model.js";

export const MODES = ["native", "text", "json_actions"] as const;

/** How a model calls tools: by its provider's function calling, in `<tool_call>` tags, or by JSON replies. */
export type AgentMode = (typeof MODES)[number];

/** What a model is told of the tools. */
export interface Protocol extends Pick<ModelRequest, "tools" | "responseSchema"> {
  instructions: string;
  actionCodes: string[];
}

export async function loadProtocol(
  { tools }: Client,
  mode: AgentMode,
  signal: AbortSignal,
): Promise<Protocol> {
  if (mode === "native") {
    const { tools: definitions, ...rest } = await tools.definitions("anthropic", { signal });
    const toTool = ({ name, description, input_schema }: JsonObject): ModelTool =>
      ({ name, description, inputSchema: input_schema }) as ModelTool;
    return { ...rest, tools: definitions.map(toTool) };
  }
  const style = mode === "text" ? "tags" : mode;
  const { prompt, actionSchema, actionCodes } = await tools.systemPrompt({ style, signal });
  return { instructions: prompt, actionCodes, responseSchema: actionSchema };
}
