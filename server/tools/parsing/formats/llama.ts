import { type CallFormat, endOf } from "../format.js";
import { cutOrMention, NAME, readArguments, readMarkedCalls } from "../payload.js";

const JSON_CALLS = /\s*(?:\[\s*)?\{/;

/** `<|python_tag|>` before JSON calls, and `<function=NAME>{…}</function>`, whose `>` is often missing. */
export const llama: CallFormat = {
  name: "llama",
  start: new RegExp(
    String.raw`<\|python_(?:tag|start)\|>|<function=["']?(${NAME})["']?>?(?=\s*(?:\{|\x60{3}))`,
  ),
  closers: /<\/function>|<\|(?:eom_id|eot_id|python_end)\|>/,
  read(scan, match) {
    if (match[1]) return readArguments(scan, endOf(match), { name: match[1] });
    return scan.take(JSON_CALLS, endOf(match))
      ? readMarkedCalls(scan, endOf(match))
      : cutOrMention(scan, match);
  },
};
