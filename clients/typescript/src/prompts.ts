import type { Connection } from "./connection.js";
import { fromJsonField } from "./fields.js";
import type { JsonObject } from "./json.js";
import type { CallOptions } from "./options.js";
import { pages } from "./pages.js";
import type { Completion, CompletionQuery, ServerListOptions } from "./resources.js";

export interface Prompt {
  name: string;
  title: string;
  description: string;
  arguments: { name: string; description: string; required: boolean }[];
  /** The configured server that offers it. */
  server: string;
  meta: JsonObject | undefined;
}

export interface PromptMessage {
  role: string;
  /** The text of a text block or of an embedded text resource. Empty for other blocks. */
  text: string;
  /** The whole MCP content block. */
  content: JsonObject;
}

export interface FilledPrompt {
  description: string;
  messages: PromptMessage[];
  meta: JsonObject | undefined;
}

export interface PromptsApi {
  /** The upstreams' prompts, named like tools. */
  list(options?: ServerListOptions): AsyncGenerator<Prompt, void>;
  /**
   * Fills in a prompt. An argument that is a reference is replaced by the content.
   *
   * @example
   * const { messages } = await client.prompts.get("docs__review", { text: artifact.uri });
   */
  get(name: string, args?: Record<string, string>, options?: CallOptions): Promise<FilledPrompt>;
  /** Suggests values for one argument. */
  complete(name: string, query: CompletionQuery, options?: CallOptions): Promise<Completion>;
}

export function createPromptsApi(connection: Connection): PromptsApi {
  const { call, required } = connection;
  const { prompts } = connection.rpc;
  return {
    async *list(options) {
      for await (const page of pages(connection, prompts.listPrompts, { server: options?.server }, options)) {
        for (const { $typeName, $unknown, metaJson, ...prompt } of page.prompts) {
          const args = prompt.arguments.map(({ $typeName, $unknown, ...argument }) => argument);
          yield { ...prompt, arguments: args, meta: fromJsonField(metaJson) };
        }
      }
    },
    async get(name, args, options) {
      const answer = await call(options, (c) => prompts.getPrompt({ name, arguments: args }, c));
      return {
        description: answer.description,
        messages: answer.messages.map(({ role, text, contentJson }) => ({
          role,
          text,
          content: fromJsonField<JsonObject>(contentJson) ?? {},
        })),
        meta: fromJsonField(answer.metaJson),
      };
    },
    async complete(name, query, options) {
      const answer = await call(options, (c) => prompts.completePrompt({ name, query }, c));
      const { values, hasMore } = required(answer.completion);
      return { values, hasMore };
    },
  };
}
