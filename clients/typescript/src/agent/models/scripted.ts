import { type JsonObject, stringifyJson } from "../../json.js";
import type { AssistantMessage, Message } from "../messages.js";
import type { Model, ModelReply, ModelRequest, TokenUsage } from "./model.js";
import { ModelError } from "./model-error.js";

export interface ScriptedReply {
  /** An array is streamed as exactly those deltas. */
  text?: string | string[];
  /** Native calls. Arguments that are text are passed on as they stand, so they can be malformed. */
  calls?: Array<{ name: string; args?: JsonObject | string; id?: string }>;
  /** Thrown after the text, as a failure in mid-stream. */
  error?: Error;
  ending?: ModelReply["ending"];
  usage?: TokenUsage;
}

type Fixed = string | Error | ScriptedReply;
export type ScriptedTurn = Fixed | ((messages: Message[]) => Fixed | Promise<Fixed>);

export interface ScriptedModel extends Model {
  /** What it has been asked, in order. */
  requests: ModelRequest[];
}

/**
 * A model for tests, which answers each request with the next turn.
 *
 * @example
 * const model = scriptedModel([{ calls: [{ name: "list_artifacts" }] }, (messages) => `Saw ${messages.at(-1)?.content}`]);
 */
export function scriptedModel(turns: ScriptedTurn[], { name = "scripted" } = {}): ScriptedModel {
  const requests: ModelRequest[] = [];
  return {
    name,
    nativeCalls: true,
    requests,
    async *stream(request) {
      const count = requests.push(request);
      const next = turns[count - 1];
      if (next === undefined) {
        throw new ModelError("unknown", `The script of ${name} has no turn ${count}.`, {
          fix: "Add one, or end the script with a reply that calls no tool.",
        });
      }
      const turn = typeof next === "function" ? await next(request.messages) : next;
      if (turn instanceof Error) throw turn;
      const reply: ScriptedReply = typeof turn === "string" ? { text: turn } : turn;
      const { text = [], calls, ending = "complete", usage = { inputTokens: 0, outputTokens: 0 } } = reply;
      const deltas = typeof text === "string" ? text.split(/(?<=\s)/) : text;
      for (const delta of deltas) yield { kind: "text", text: delta };
      if (reply.error) throw reply.error;
      const message: AssistantMessage = { role: "assistant", content: deltas.join("") };
      if (calls) {
        message.calls = calls.map(({ name: tool, args = {}, id }, index) => ({
          id: id ?? `call_${count}_${index + 1}`,
          name: tool,
          argumentsJson: typeof args === "string" ? args : stringifyJson(args),
        }));
      }
      yield { kind: "reply", model: name, message, ending, usage };
    },
  };
}
