/** Joins what is left of a text when its markup is taken out. */
export interface Prose {
  add(text: string): void;
  /** Notes that markup stood here. */
  gap(): void;
  finish(): string;
}

const FENCE_OPENER = /(?:`{3,}|~{3,})(\w*)\s*$/;
const FENCE_CLOSER = /^\s*(?:`{3,}|~{3,})(?![\w`~])/;
const STOP_TOKEN =
  /(?:<\|(?:im_end|eot_id|eom_id|eot|eom|endoftext|end_of_text)\|>|<｜end▁of▁sentence｜>|<end_of_turn>)$/;
const TAIL = 64;

const lineBreaks = (space: string): number => space.slice(0, TAIL).split("\n").length - 1;

/** The white space to leave where markup was: the wider of the two sides, and at most a blank line. */
function seam(before: string, after: string): string {
  const breaks = Math.min(2, Math.max(lineBreaks(before), lineBreaks(after)));
  return breaks > 0 ? (before.includes("\r") ? "\r\n" : "\n").repeat(breaks) : " ";
}

export function createProse(): Prose {
  const parts: string[] = [];
  let last = "";
  let hasGap = false;
  let hadMarkup = false;

  /** A code fence that held nothing but calls goes with them. */
  function withoutFence(text: string): string {
    const opener = FENCE_OPENER.exec(last.slice(-TAIL));
    const closer = FENCE_CLOSER.exec(text);
    // With no language and no partner, it closes an earlier block.
    if (!opener || !(closer || opener[1])) return text;
    last = last.slice(0, -opener[0].length);
    return text.slice(closer?.[0].length ?? 0);
  }

  return {
    add(given) {
      if (!hasGap) {
        last += given;
        return;
      }
      if (!given.trim()) return;
      const text = withoutFence(given);
      const [before, after] = [last.trimEnd(), text.trimStart()];
      if (!after) return;
      parts.push(before, seam(last.slice(before.length), text.slice(0, text.length - after.length)));
      [last, hasGap] = [after, false];
    },
    gap() {
      hasGap = hadMarkup = true;
    },
    finish() {
      if (hasGap) withoutFence("");
      const whole = parts.join("") + last;
      const trimmed = whole.trimEnd();
      const stop = STOP_TOKEN.exec(trimmed.slice(-TAIL))?.[0].length ?? 0;
      return hadMarkup || stop ? trimmed.slice(0, trimmed.length - stop).trim() : whole;
    },
  };
}
