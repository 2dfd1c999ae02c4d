import { type CallFormat, endOf } from "../format.js";

const CLOSERS = new Map([
  ["<think>", /<\/think>/],
  ["<thinking>", /<\/thinking>/],
  ["<seed:think>", /<\/seed:think>/],
  ["[THINK]", /\[\/THINK\]/],
  ["◁think▷", /◁\/think▷/],
]);

const JOINING_WORD = / ?(?:and|or|to|\.{3}|…) ?(?:<\/|\[\/)/;

/** What a model writes while it thinks never runs. */
export const reasoning: CallFormat = {
  name: "reasoning",
  start: /<\/?(?:think|thinking|seed:think)>|\[\/?THINK\]|◁\/?think▷/,
  read(scan, match) {
    const start = endOf(match);
    const pattern = CLOSERS.get(match[0]);
    // Many templates put the opening tag in the prompt.
    if (!pattern) return { end: start, endsReasoning: true };
    const closer = scan.find(pattern, start);
    // As in "between <think> and </think>".
    if (scan.isMidSentence(match.index) && (!closer || scan.take(JOINING_WORD, start)))
      return { end: closer ? endOf(closer) : start, keep: true };
    return {
      end: closer ? endOf(closer) : scan.text.length,
      reasoning: scan.text.slice(start, closer?.index),
    };
  },
};
