import type { CallFormat } from "../format.js";
import { cutOrMention, NAME } from "../payload.js";
import { createTaggedReader } from "../tagged.js";

const CALL = new RegExp(`<function ?= ?["']?(${NAME})["']? ?>`);

const readParameters = createTaggedReader({
  call: CALL,
  parameter: /<parameter ?= ?["']?(?<key>[^"'<>\n]{1,256})["']?>/,
  parameterEnd: /<\/parameter>/,
  callEnd: /<\/function>|(?<=<\/parameter>\s{0,8})<\/tool_call>/,
  afterUnclosed: /\s*<\/(?:seed:)?tool_call>|(?<=\n<\/function>)\s*(?:<function=|$)/,
  // The template puts one line break on each side. Any other white space is the value's own.
  unframe: (value) =>
    value.startsWith("\r") ? value.replace(/^\r\n?|(?:\r\n?|\n)$/g, "") : value.replace(/^\n|\n$/g, ""),
});

/** `<function=NAME><parameter=KEY>…</parameter></function>`: Qwen3-Coder and later, Seed-OSS, Nemotron. */
export const qwen: CallFormat = {
  name: "qwen",
  start: /<function ?=|<seed:tool_call>(?=\s*<function=)/,
  read(scan, match) {
    if (match[0].endsWith(">")) return { end: match.index + match[0].length, calls: [] };
    const tag = scan.take(CALL, match.index);
    return tag ? readParameters(scan, tag, { name: tag[1] }) : cutOrMention(scan, match, match.index);
  },
};
