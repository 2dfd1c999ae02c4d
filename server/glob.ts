import { invalidField, quote } from "./errors.js";

const MAX_PATTERN = 1024;
const MAX_ALTERNATIVES = 64;

type Step = "star" | "globstar" | "folders" | ((char: string) => boolean);

/** `a.{csv,tsv}` becomes `a.csv` and `a.tsv`. */
function expandBraces(field: string, pattern: string): string[] {
  const done: string[] = [];
  for (const open = [pattern]; open.length > 0; ) {
    const next = open.pop() as string;
    const match = /(?<!\\)\{([^{}]*)\}/.exec(next);
    if (!match?.[1]?.includes(",")) done.push(next);
    else {
      const [before, after] = [next.slice(0, match.index), next.slice(match.index + match[0].length)];
      open.push(...match[1].split(",").map((choice) => before + choice + after));
    }
    if (done.length + open.length > MAX_ALTERNATIVES) {
      throw invalidField(
        field,
        `${quote(pattern)} has over ${MAX_ALTERNATIVES} alternatives`,
        "Use fewer braces.",
      );
    }
  }
  return done;
}

function characterClass(body: string): Step {
  const negated = /^[!^]/.test(body);
  const ranges = [...body.slice(negated ? 1 : 0).matchAll(/(.)(?:-(.))?/gsu)];
  return (char) =>
    char !== "/" && ranges.some(([, low = "", high = low]) => low <= char && char <= high) !== negated;
}

function toSteps(pattern: string): Step[] {
  return [...pattern.matchAll(/\*{2,}\/?|\[([^\]]+)\]|\\?./gsu)].flatMap(([token, body]): Step[] => {
    if (token.startsWith("**"))
      return token.endsWith("/") ? ["folders", "globstar", (char) => char === "/"] : ["globstar"];
    if (token === "*") return ["star"];
    if (token === "?") return [(char) => char !== "/"];
    if (body) return [characterClass(body)];
    const literal = token.length > 1 && token.startsWith("\\") ? token.slice(1) : token;
    return [(char) => char === literal];
  });
}

/** Follows every way of matching at once, so the time is at most the text's length times the pattern's. */
function matches(steps: Step[], text: string): boolean {
  const reach = (states: Set<number>): Set<number> => {
    for (const at of states) {
      if (typeof steps[at] === "string") states.add(at + 1);
      if (steps[at] === "folders") states.add(at + 3);
    }
    return states;
  };
  let states = reach(new Set([0]));
  for (const char of text) {
    const next = new Set<number>();
    for (const at of states) {
      const step = steps[at];
      if (step === "globstar" || (step === "star" && char !== "/")) next.add(at);
      else if (typeof step === "function" && step(char)) next.add(at + 1);
    }
    if (next.size === 0) return false;
    states = reach(next);
  }
  return states.has(steps.length);
}

/**
 * Compiles a glob: `*` and `?` within a segment, `**` across segments, `[a-z]`, `{a,b}` and `\` to escape.
 * Glob libraries compile to backtracking expressions, on which a caller's `*a*a*a*a*a*b` stalls the server.
 */
export function compileGlob(field: string, pattern: string): (text: string) => boolean {
  if (pattern.length > MAX_PATTERN)
    throw invalidField(field, `is over ${MAX_PATTERN} characters`, "Shorten it.");
  const alternatives = expandBraces(field, pattern).map(toSteps);
  return (text) => alternatives.some((steps) => matches(steps, text));
}
