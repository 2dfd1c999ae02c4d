import { expect, test } from "vitest";
import { compileValidator } from "./validator.js";

test("a check that was kept waiting past its budget still gives its answer", () => {
  const validate = compileValidator({ properties: { code: { type: "string", pattern: "^A" } } });
  let reads = 0;
  const args = {
    get code() {
      // The first read precedes the check. In the second, the process stands still, as on a busy machine.
      if (++reads === 2) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
      return "b";
    },
  };
  expect(validate(args)).toMatchObject([{ keyword: "pattern" }]);
});
