import type { ToolsContext } from "./context.js";
import { keepForNextStep } from "./pipelines/step-results.js";
import type { Policies } from "./policies/policies.js";
import { referencesIn, ticketsOut } from "./tickets/middleware.js";
import type { Middleware } from "./tool.js";

/** What happens around every call. The first step is the outermost. */
export function createSteps(context: ToolsContext, policies: Policies): Middleware[] {
  return [
    ...policies.aroundTickets,
    keepForNextStep(context),
    ticketsOut(context),
    ...policies.aroundReferences,
    referencesIn(context),
    ...policies.aroundSource,
  ];
}
