import type { JsonObject } from "../json.js";

/** A call made through a provider's own function calling. */
export interface ModelCall {
  id: string;
  name: string;
  /** As the model wrote them, so possibly not valid JSON. */
  argumentsJson: string;
}

export interface AssistantMessage {
  role: "assistant";
  content: string;
  calls?: ModelCall[];
  /** The reply in its provider's terms, with signed reasoning. It goes back to the same model only. */
  original?: { model: string; parts: JsonObject[] };
}

export interface ToolMessage {
  role: "tool";
  content: string;
  callId: string;
  name: string;
  isError: boolean;
}

/** Plain JSON, and the same for every provider, so a history can be saved and moved between models. */
export type Message = { role: "system" | "user"; content: string } | AssistantMessage | ToolMessage;
