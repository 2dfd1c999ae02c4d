import type { ToolSettings } from "../config/tool-settings.js";
import type { RegisteredTool } from "./tool.js";

/** The settings that apply to a tool, nearest first: its own, then its source's. The global ones come after. */
export function settingsOf({ source: { settings }, definition: { name } }: RegisteredTool): ToolSettings[] {
  if (!settings) return [];
  const own = Object.hasOwn(settings.toolOverrides, name) ? settings.toolOverrides[name] : undefined;
  return own ? [own, settings] : [settings];
}

/** The nearest value of one setting. */
export function settingOf<T>(tool: RegisteredTool, pick: (settings: ToolSettings) => T): T | undefined {
  return settingsOf(tool)
    .map(pick)
    .find((value) => value !== undefined);
}
