import type { LanguageModelV3Message, LanguageModelV3Prompt } from "@ai-sdk/provider";
import { isJsonObject, type JsonObject, parseJson } from "../../json.js";
import type { AssistantMessage, Message } from "../messages.js";

type AssistantContent = Extract<LanguageModelV3Message, { role: "assistant" }>["content"];

/** A history may hold another provider's IDs, and Anthropic takes only these characters. */
const portableId = (id: string): string => id.replace(/[^\w-]/g, "_");

/** Providers want an object even for a malformed call, and their serialisers take no bigint. */
function toInput(argumentsJson: string): JsonObject {
  try {
    const digitsAsText = (_: string, value: unknown): unknown =>
      typeof value === "bigint" ? `${value}` : value;
    const input: unknown = JSON.parse(JSON.stringify(parseJson(argumentsJson), digitsAsText));
    return isJsonObject(input) ? input : {};
  } catch {
    return {};
  }
}

function toContent({ content, calls = [], original }: AssistantMessage, model: string): AssistantContent {
  const parts: JsonObject[] =
    original?.model === model
      ? original.parts
      : [{ type: "text", text: content }, ...calls.map(() => ({ type: "tool-call" }))];
  const waiting = [...calls];
  return parts.flatMap((part): object[] => {
    if (part.type === "text") return String(part.text).trim() ? [part] : [];
    if (part.type !== "tool-call") return [part];
    const call = waiting.shift();
    if (!call) return [];
    return [
      { ...part, toolCallId: portableId(call.id), toolName: call.name, input: toInput(call.argumentsJson) },
    ];
  }) as AssistantContent;
}

/** The history as the AI SDK's providers take it, for the model of this name. */
export function toPrompt(messages: Message[], model: string): LanguageModelV3Prompt {
  const prompt: LanguageModelV3Prompt = [];
  for (const message of messages) {
    if (message.role === "assistant") {
      const content = toContent(message, model);
      // Providers refuse an empty turn.
      if (content.some(({ type }) => type !== "reasoning")) prompt.push({ role: "assistant", content });
    } else if (message.role === "tool") {
      const result = {
        type: "tool-result",
        toolCallId: portableId(message.callId),
        toolName: message.name,
        output: { type: message.isError ? "error-text" : "text", value: message.content },
      } as const;
      // Gemini wants the results of one turn's calls in one message.
      const last = prompt.at(-1);
      if (last?.role === "tool") last.content.push(result);
      else prompt.push({ role: "tool", content: [result] });
    } else if (message.role === "system") prompt.push({ role: "system", content: message.content });
    else prompt.push({ role: "user", content: [{ type: "text", text: message.content }] });
  }
  return prompt;
}
