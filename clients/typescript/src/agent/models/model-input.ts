import { invalidOption } from "../../errors.js";
import { type AiSdkModel, aiSdkModel } from "./ai-sdk.js";
import { functionModel, type ModelFunction } from "./function-model.js";
import type { Model } from "./model.js";
import { providerModel } from "./providers.js";

/** Text is `PROVIDER:MODEL`. */
export type ModelInput = string | Model | AiSdkModel | ModelFunction;

export function toModel(input: ModelInput): Model {
  if (typeof input === "string") return providerModel(input);
  if (typeof input === "function") return functionModel(input);
  if (input && "doStream" in input) return aiSdkModel(input);
  if (typeof input?.stream === "function") return input;
  throw invalidOption(
    "That is not a model.",
    'Give "PROVIDER:MODEL", a language model of the AI SDK, or a function from messages to text.',
  );
}
