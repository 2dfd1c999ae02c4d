import type { ToolsContext } from "./context.js";
import { referencesIn, ticketsOut } from "./tickets/middleware.js";
import type { Middleware } from "./tool.js";

/** What happens around every call. The first step is the outermost. */
export function createSteps(context: ToolsContext): Middleware[] {
  return [ticketsOut(context), referencesIn(context)];
}
