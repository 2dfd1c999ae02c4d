import type { Client } from "../client.js";
import { CoatcheckError, invalidOption } from "../errors.js";
import type { AgentEvent, FinishReason, RunResult } from "./events.js";
import type { Message } from "./messages.js";
import type { ModelInput } from "./models/model-input.js";
import { toRouter } from "./models/router.js";
import { type AgentMode, loadProtocol, MODES } from "./protocol.js";
import { act, askModel, type Run } from "./step.js";
import { checkWholeNumbers } from "./whole-number.js";

export interface AgentOptions {
  /** Whose tools the model gets, and as whom they run. */
  client: Client;
  model: ModelInput;
  /** Goes before the instructions about tools and references. */
  system?: string;
  /** `native` by default, or `text` when a model is a plain function. */
  mode?: AgentMode;
  /** The most replies in one run. 20 by default. */
  maxSteps?: number;
  /** A run ends after this many replies in a row in which every call failed or was malformed. 4 by default. */
  maxFailedSteps?: number;
  /** An earlier agent's history, to go on from. */
  history?: Message[];
}

export interface RunOptions {
  signal?: AbortSignal;
  /** Any JSON value, for the tools that action codes trigger. The model does not see it. */
  context?: unknown;
}

export interface Agent {
  /** The conversation, without the system prompt. It may be saved, or shortened between runs. */
  readonly history: Message[];
  /** Adds `input` to the history, if there is any, and goes on until the model answers. `finish` comes last. */
  stream(input?: string, options?: RunOptions): AsyncGenerator<AgentEvent, RunResult>;
  /** As `stream`, but gives only how it finished. */
  run(input?: string, options?: RunOptions): Promise<RunResult>;
}

/**
 * A conversation in which a model uses a Coatcheck server's tools. A failure of the model or of the server
 * is thrown, and the history then holds every step that was completed.
 *
 * @example
 * const agent = createAgent({ client: createClient(), model: "ollama:qwen3" });
 * const { text } = await agent.run("Which state has the most rows in zipcodes.csv?");
 */
export function createAgent(options: AgentOptions): Agent {
  const { client, system, maxSteps = 20, maxFailedSteps = 4 } = options;
  if (!client?.tools)
    throw invalidOption("The agent has no client.", "Pass createClient() from coatcheck/client.");
  checkWholeNumbers({ maxSteps, maxFailedSteps }, 1);
  const model = toRouter(options.model);
  const { mode = model.nativeCalls ? "native" : "text" } = options;
  if (!MODES.includes(mode))
    throw invalidOption(`There is no mode ${JSON.stringify(mode)}.`, `Use ${MODES.join(", ")}.`);
  if (mode === "native" && !model.nativeCalls)
    throw invalidOption("A plain function cannot make native calls.", "Use the mode text or json_actions.");
  const history = [...(options.history ?? [])];
  let isRunning = false;

  async function* loop(run: Run, result: RunResult): AsyncGenerator<AgentEvent, FinishReason> {
    for (let failed = 0; result.steps < maxSteps; ) {
      const answer = yield* askModel(run);
      result.steps++;
      result.usage.inputTokens += answer.usage.inputTokens;
      result.usage.outputTokens += answer.usage.outputTokens;
      yield { kind: "usage", model: answer.model, usage: answer.usage };
      if (answer.ending === "filtered") return "filtered";
      const { text, called, succeeded } = yield* act(run, answer);
      result.text = text;
      yield { kind: "step", step: result.steps, text };
      if (!called) return answer.ending === "length" ? "length" : "done";
      failed = succeeded ? 0 : failed + 1;
      if (failed >= maxFailedSteps) return "failure_limit";
    }
    return "step_limit";
  }

  function begin(input: string | undefined): void {
    if (isRunning) {
      throw new CoatcheckError("failed_precondition", "AGENT_BUSY", "This agent is already running.", {
        fix: "Wait for it, or create one agent for each conversation.",
      });
    }
    if (input === undefined ? history.length === 0 : typeof input !== "string" || !input.trim())
      throw invalidOption("There is nothing for the model to answer.", "Give the user's message as text.");
    if (input !== undefined) history.push({ role: "user", content: input });
    isRunning = true;
  }

  async function* stream(
    input?: string,
    { signal = new AbortController().signal, context }: RunOptions = {},
  ): AsyncGenerator<AgentEvent, RunResult> {
    begin(input);
    const result: RunResult = {
      reason: "canceled",
      text: "",
      steps: 0,
      usage: { inputTokens: 0, outputTokens: 0 },
    };
    try {
      const protocol = await loadProtocol(client, mode, signal);
      const isNative = mode === "native";
      result.reason = yield* loop(
        { client, model, isNative, protocol, system, history, context, signal },
        result,
      );
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      isRunning = false;
    }
    yield { kind: "finish", ...result };
    return result;
  }

  return {
    history,
    stream,
    async run(input, runOptions) {
      const events = stream(input, runOptions);
      for (;;) {
        const next = await events.next();
        if (next.done) return next.value;
      }
    },
  };
}
