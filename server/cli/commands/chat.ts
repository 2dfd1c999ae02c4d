import { type Command, Option } from "commander";
import { wholeNumber } from "../artifact-flags.js";
import type { ChatFlags } from "../chat/conversation.js";
import { clientCommand } from "../client-command.js";

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function register(program: Command): void {
  clientCommand(program, "chat")
    .description("talk to a model that can use the tools")
    .argument("[message]", "ask only this; without it, each line of standard input is a message")
    .requiredOption("--model <provider:model>", "such as ollama:qwen3; repeat it for failover", collect)
    .option("--base-url <url>", "the provider's address: one for each --model, in order", collect)
    .addOption(
      new Option("--mode <mode>", "how the model calls tools").choices(["native", "text", "json_actions"]),
    )
    .addOption(
      new Option("--strategy <name>", "which model is asked first").choices(["priority", "random", "cycle"]),
    )
    .option("--system <text>", "instructions for the model")
    .option("--max-steps <count>", "the most replies to one message (default: 20)", wholeNumber(1))
    .action(async (message: string | undefined, flags: ChatFlags) => {
      const { chat } = await import("../chat/conversation.js");
      await chat(message, flags);
    });
}
