import { type CallFormat, endOf } from "../format.js";
import { cutOff, endsAt, JSON_START, NAME, readArguments } from "../payload.js";
import { createTaggedReader } from "../tagged.js";

const CALL = new RegExp(String.raw`<tool_call>\s*(${NAME})`);
const CALL_END = /<\/tool_call>/;
const KEY = /\s*<arg_key>/;
const PARAMETER = /<arg_key>(?<key>[^<>]{1,256})<\/arg_key>\s*<arg_value>/;
const CUT_KEY = /\s*<arg_key>[^<>]{0,256}(?:<\/arg_key>\s*)?(?:<[^<>]{0,16})?$/;
const NO_ARGUMENTS = /\s*<\/tool_call>/;

const readPairs = createTaggedReader({
  call: CALL,
  parameter: PARAMETER,
  parameterEnd: /<\/arg_value>/,
  callEnd: CALL_END,
});

/** `<tool_call>NAME<arg_key>…</arg_key><arg_value>…</arg_value></tool_call>`: GLM 4.5 and later. */
export const glm: CallFormat = {
  name: "glm",
  start: CALL,
  read(scan, match) {
    const [at, name = ""] = [endOf(match), match[1]];
    if (scan.take(CUT_KEY, at)) return cutOff(scan, { name });
    if (scan.take(KEY, at)) return readPairs(scan, match, { name });
    // As in "between <tool_call> and </tool_call>".
    if (scan.isMidSentence(match.index) && !scan.tool(name)) return undefined;
    if (scan.take(JSON_START, at)) return readArguments(scan, at, { name });
    return scan.take(NO_ARGUMENTS, at) || endsAt(scan, at) ? readPairs(scan, match, { name }) : undefined;
  },
};
