import { type JsonObject, stringifyJson } from "../json.js";
import type { AssistantMessage, Message, ModelCall } from "./messages.js";

/** Some servers leave IDs out, or count from zero in every reply, and other providers refuse such a history. */
export function withUniqueIds(message: AssistantMessage, history: Message[]): AssistantMessage {
  if (!message.calls) return message;
  const taken = new Set(history.flatMap((each) => (each.role === "tool" ? [each.callId] : [])));
  const calls = message.calls.map((call) => {
    const id = call.id && !taken.has(call.id) ? call.id : `call_${crypto.randomUUID().replaceAll("-", "")}`;
    taken.add(id);
    return { ...call, id };
  });
  return { ...message, calls };
}

/** Native calls in the shape that the server reads. */
export function asChatMessage(content: string, calls: ModelCall[]): JsonObject {
  return {
    role: "assistant",
    content,
    tool_calls: calls.map(({ id, name, argumentsJson }) => ({
      id,
      type: "function",
      function: { name, arguments: argumentsJson },
    })),
  };
}

/** A text model that imitates a provider's JSON is answered in that JSON, which it too must get as text. */
export function asUserMessage(reply: JsonObject): Message {
  const { role, content } = reply;
  return {
    role: "user",
    content: role === "user" && typeof content === "string" ? content : stringifyJson(reply),
  };
}

/** One tool message for each native call, which providers insist on. */
export function answerCalls(
  calls: ModelCall[],
  answer: (id: string) => { content: string; isError: boolean },
): Message[] {
  return calls.map(({ id, name }) => ({ role: "tool", callId: id, name, ...answer(id) }));
}

/** What follows a reply whose tools were started and not heard from, so that the model does not just repeat them. */
export function interruption({ calls }: AssistantMessage): Message[] {
  const content =
    "The run was interrupted. What you called may or may not have run: check before you repeat it.";
  return calls?.length ? answerCalls(calls, () => ({ content, isError: true })) : [{ role: "user", content }];
}
