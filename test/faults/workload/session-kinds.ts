import { SESSION } from "./observe.js";
import { type Kind, on } from "./operation.js";

export const SESSION_MS = 40 * 24 * 3_600_000;
const FULL_SESSION = ["put", "set value", "begin upload", "send part", "create workspace", "write files"];

export const SESSION_KINDS: Record<string, Kind> = {
  "create session": {
    plan: ({ state }) =>
      !state.has("session") && {
        key: "user",
        run: ({ sessions }) => sessions.create({ id: SESSION, ttlMs: SESSION_MS }),
        effects: [(state) => state.set("session", "")],
      },
  },
  "update session": on("session", [], (key, { name }) => {
    const note = name();
    return {
      repeatable: true,
      run: ({ sessions }) => sessions.update(SESSION, { metadata: { note } }),
      effects: [(state) => state.set(key, note)],
    };
  }),
  "set value": on("session", [], (_, { name }) => {
    const note = name();
    return {
      repeatable: true,
      run: ({ sessions }) => sessions.values.set("note", note),
      effects: [(state) => state.set("session/value/note", note)],
    };
  }),
  "increment value": on("session", [], () => ({
    repeatable: true,
    run: ({ sessions }, options) => sessions.values.increment("total", options),
    effects: [
      (state) => state.set("session/value/total", `${Number(state.get("session/value/total") ?? 0) + 1}`),
    ],
  })),
  "end session": on("session/artifact/\\w+", FULL_SESSION, () => ({
    run: ({ sessions }) => sessions.delete(SESSION),
    effects: [(state) => state.remove("session")],
  })),
};
