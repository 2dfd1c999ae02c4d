import { destination, type LevelWithSilent, type Logger, pino } from "pino";

export type { Logger };

/** JSON lines on stderr. Stdout is never used: in stdio mode it carries MCP. */
export function createLogger(level: LevelWithSilent): Logger {
  return pino({ level, base: { pid: process.pid } }, destination({ fd: 2, sync: true }));
}
