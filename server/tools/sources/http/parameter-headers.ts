import { isJsonObject } from "../../../json.js";

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const PLAIN = /^(?!=\?base64\?)[!-~](?:[ -~]*[!-~])?$/;

/** The `Mcp-Param-*` headers by which a modern request repeats the arguments marked `x-mcp-header`. */
export function parameterHeaders(schema: unknown, value: unknown): Record<string, string> {
  if (!isJsonObject(schema) || value === undefined || value === null) return {};
  const { properties, "x-mcp-header": name } = schema;
  if (isJsonObject(value)) {
    const entries = isJsonObject(properties) ? Object.entries(properties) : [];
    return Object.assign({}, ...entries.map(([key, inner]) => parameterHeaders(inner, value[key])));
  }
  if (typeof name !== "string" || !HEADER_NAME.test(name)) return {};
  const text = String(value);
  return {
    [`Mcp-Param-${name}`]: PLAIN.test(text) ? text : `=?base64?${Buffer.from(text).toString("base64")}?=`,
  };
}
