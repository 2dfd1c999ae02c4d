import { type CallFormat, endOf, malformed } from "../format.js";
import { cutOff, endsAt, JSON_START, NAME, readArguments } from "../payload.js";

const label = (words: string): string => String.raw`\*{0,2}${words}(?: ?\d{1,3})?\*{0,2} ?:\*{0,2}`;

const INPUT = new RegExp(
  String.raw`\s*${label(String.raw`Action(?: ?\d{1,3})?[ _]?Input`)}(?: ?\x60(?=\{))?`,
  "i",
);
const OBSERVATION = new RegExp(String.raw`\s*${label("Observation")}`);
const NO_INPUT = /[ \t]*(?:None|null|N\/A|""|'')(?=[ \t]*(?:\r?\n|$))/i;
const ENCODED = /\s*["']\{/;
const CUT_LABEL = /\s*(?:\*{0,2}A[\w *]{0,14})?$/;
const REST_OF_LINE = /[^\n]*/;

/** `Action: NAME`, then `Action Input: {…}`. */
export const react: CallFormat = {
  name: "react",
  start: new RegExp(String.raw`${label(String.raw`\bAction`)}[ \t]*[\x60"'[]?(${NAME})(?:\(\))?[\x60"'\]]?`),
  closers: new RegExp(String.raw`${label("Observation")}(?=\s*$)|(?<=\})\x60(?!\x60)`),
  read(scan, match) {
    const name = match[1] ?? "";
    const input = scan.take(INPUT, endOf(match));
    if (!input) {
      if (!scan.tool(name)) return undefined;
      if (scan.take(OBSERVATION, endOf(match))) return { end: endOf(match), calls: [{ name }] };
      return scan.take(CUT_LABEL, endOf(match)) ? cutOff(scan, { name }) : undefined;
    }
    const at = endOf(input);
    if (/^(?:none|n\/a)$/i.test(name) && !scan.tool(name)) return undefined;
    if (scan.take(JSON_START, at) || scan.take(ENCODED, at) || endsAt(scan, at))
      return readArguments(scan, at, { name });
    if (scan.take(NO_INPUT, at) || scan.take(OBSERVATION, at))
      return { end: scan.skip(NO_INPUT, at), calls: [{ name }] };
    return {
      end: scan.skip(REST_OF_LINE, at),
      calls: [{ name, flaw: malformed("its Action Input is not a JSON object") }],
    };
  },
};
