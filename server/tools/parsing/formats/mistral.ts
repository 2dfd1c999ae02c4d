import { type CallFormat, endOf } from "../format.js";
import { cutOff, cutOrMention, endsAt, NAME, readArguments, readMarkedCalls } from "../payload.js";

const LIST = /\s*(?:```[a-z]*\s*)?(?:\{|\[\s*(?:[{\]]|$))/;
const HEAD = new RegExp(String.raw`(\s*)(${NAME})\s*(?:\[CALL_ID\]\s*([\w-]{0,64})\s*)?(\[ARGS\])?`);
const OBJECT = /\{/;
const BOUNDARY = /\[TOOL_CALLS\]|<\/s>/;

/** `[TOOL_CALLS]` before a JSON array, or before each `NAME[CALL_ID]ID[ARGS]{…}`. */
export const mistral: CallFormat = {
  name: "mistral",
  start: /\[TOOL_CALLS\]/,
  closers: /<\/s>/,
  read(scan, match) {
    if (scan.take(LIST, endOf(match))) return readMarkedCalls(scan, endOf(match));
    const head = scan.take(HEAD, endOf(match));
    if (!head) return cutOrMention(scan, match);
    const [, space, name = "", id, argumentsMark] = head;
    const draft = { name, id: id || undefined };
    if (argumentsMark || scan.take(OBJECT, endOf(head)))
      return readArguments(scan, endOf(head), draft, BOUNDARY);
    return (!space || scan.tool(name)) && endsAt(scan, endOf(head)) ? cutOff(scan, draft) : undefined;
  },
};
