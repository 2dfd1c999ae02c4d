import type { JsonObject } from "../../json.js";
import type { Model } from "./model.js";
import { ModelError } from "./model-error.js";

export interface TextMessage {
  role: "system" | "user" | "assistant";
  content: string;
}

/** Answers with text, whole or in pieces. `responseSchema` is set in the mode `json_actions`. */
export type ModelFunction = (
  messages: TextMessage[],
  options: { signal: AbortSignal; responseSchema: JsonObject | undefined },
) => string | AsyncIterable<string> | Promise<string | AsyncIterable<string>>;

export function functionModel(answer: ModelFunction): Model {
  const name = answer.name || "function";
  const notText = (): ModelError =>
    new ModelError("unknown", `The model ${name} returned something other than text.`, {
      fix: "Return a string, or an async iterable of strings.",
    });
  return {
    name,
    nativeCalls: false,
    async *stream({ messages, signal, responseSchema }) {
      const plain = messages.map(({ role, content }) => ({ role: role === "tool" ? "user" : role, content }));
      const given = await answer(plain as TextMessage[], { signal, responseSchema });
      if (typeof given !== "string" && !given?.[Symbol.asyncIterator]) throw notText();
      let content = "";
      for await (const text of typeof given === "string" ? [given] : given) {
        if (typeof text !== "string") throw notText();
        content += text;
        yield { kind: "text", text };
      }
      const usage = { inputTokens: 0, outputTokens: 0 };
      yield {
        kind: "reply",
        model: name,
        message: { role: "assistant", content },
        ending: "complete",
        usage,
      };
    },
  };
}
