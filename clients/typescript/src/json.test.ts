import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson, stringifyJson } from "./json.js";

test("every integer keeps its digits", () => {
  const integers = fc.oneof(fc.bigInt(), fc.bigInt(2n ** 53n - 9n, 2n ** 53n + 9n));
  fc.assert(
    fc.property(integers, (id) => {
      expect(stringifyJson(parseJson(`{"id":${id}}`))).toBe(`{"id":${id}}`);
    }),
  );
});

test("a long integer changes nothing about the values beside it", () => {
  const rest =
    '{"__proto__":{"a":1},"b":1,"b":0.30000000000000004,"c":"9007199254740993","d":9007199254740991}';
  const [id, beside] = parseJson<unknown[]>(`[-9007199254740993,${rest}]`);
  expect(id).toBe(-9007199254740993n);
  expect(JSON.stringify(beside)).toBe(JSON.stringify(JSON.parse(rest)));
});
