import { type CallFormat, endOf } from "../format.js";
import { cutOff, cutOrMention, endsAt, NAME, readArguments, readGroupStart } from "../payload.js";

/** Distilled models and some servers write the tokens with plain bars, underscores or spaces. */
const token = (words: string): string => `<[｜|]${words.replaceAll(" ", String.raw`(?:▁|\\?_| )`)}[｜|]>`;

const OPENER = new RegExp(token("tool call begin"));
const CLOSER = new RegExp(token("tool calls? end"));
const HEAD = new RegExp(String.raw`\s*(${NAME})\s*(${token("tool sep")})?`);
const SECOND_NAME = new RegExp(String.raw`\s*(${NAME})`);

/** V3 and R1 write `function`, the separator, the name and fenced JSON. V3.1 writes name, separator, JSON. */
export const deepseek: CallFormat = {
  name: "deepseek",
  start: new RegExp(token("tool call(s)? begin")),
  closers: CLOSER,
  read(scan, match) {
    if (match[1]) return readGroupStart(scan, match, OPENER);
    const head = scan.take(HEAD, endOf(match));
    if (!head) return cutOrMention(scan, match);
    if (!head[2])
      return endsAt(scan, endOf(head)) && !scan.isMidSentence(match.index) ? cutOff(scan) : undefined;
    const named = (head[1] === "function" && scan.take(SECOND_NAME, endOf(head))) || head;
    return readArguments(scan, endOf(named), { name: named[1] }, CLOSER);
  },
};
