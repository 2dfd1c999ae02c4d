import { markupStart } from "../call-markers.js";

/** Lets the prose of one reply through as it arrives, and holds back from where it may be markup or a code. */
export interface TextGate {
  /** What can be shown now. */
  push(delta: string): string;
  /** What is still to be shown, given all of the reply's prose. */
  finish(prose: string): string;
}

/** No marker is in doubt for longer. Past it the rest is held unread, which keeps the work linear. */
const LONGEST_DOUBT = 1024;

function codeStart(text: string, code: string): number {
  const whole = text.indexOf(code);
  if (whole >= 0) return whole;
  let start = Math.max(text.length - code.length + 1, 0);
  while (!code.startsWith(text.slice(start))) start++;
  return start;
}

export function createTextGate(codes: readonly string[], holdsMarkup: boolean): TextGate {
  let shown = "";
  let held = "";

  function safeLength(): number {
    const starts = codes.map((code) => codeStart(held, code));
    // Some markup counts only at the start of a reply, so something must stand for what went before.
    if (holdsMarkup) starts.push(shown ? markupStart(`\0${held}`) - 1 : markupStart(held));
    return Math.min(held.length, ...starts);
  }

  return {
    push(delta) {
      if (held.length > LONGEST_DOUBT) return "";
      held += delta;
      // White space before markup goes with the markup.
      const safe = held.slice(0, safeLength()).trimEnd();
      held = held.slice(safe.length);
      const text = shown ? safe : safe.trimStart();
      shown += text;
      return text;
    },
    finish(prose) {
      const [before, whole] = [shown, prose.trim()];
      shown = whole;
      if (whole.startsWith(before)) return whole.slice(before.length);
      // What was shown has turned out to be reasoning, which only its closing tag gave away.
      return whole && `\n\n${whole}`;
    },
  };
}
