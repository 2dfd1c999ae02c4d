import { expect, test } from "vitest";
import { resolveSettings } from "./options.js";

test.each([
  [undefined, "http://127.0.0.1:9590"],
  ["", "http://127.0.0.1:9590"],
  [":7000", "http://127.0.0.1:7000"],
  ["7000", "http://127.0.0.1:7000"],
  [" store:7000\r", "http://store:7000"],
  ["store", "http://store:9590"],
  ["store:80", "http://store"],
  ["[::1]", "http://[::1]:9590"],
  ["[::1]:7000", "http://[::1]:7000"],
  ["https://example.com/coatcheck/", "https://example.com/coatcheck"],
])("the address %j means %s", (addr, url) => {
  expect(resolveSettings({}, { ARTIFACT_GRPC_ADDR: addr }).url).toBe(url);
});

test.each(["ftp://store", ":99999", "store:port", "a b"])("the address %j is refused", (addr) => {
  expect(() => resolveSettings({ addr }, {})).toThrow("is not a server address");
});

test("a refusal does not repeat a secret", () => {
  for (const options of [{ addr: "http://me:hunter2@store" }, { token: "hunter2\nx" }]) {
    expect(() => resolveSettings(options, {})).toThrow(/^(?!.*hunter2)/s);
  }
});

test("an option wins over the environment, and empty text clears it", () => {
  const env = {
    ARTIFACT_TOKEN: "t\n",
    ARTIFACT_SANDBOX_ID: "acme",
    ARTIFACT_USER_ID: "ada",
    ARTIFACT_SESSION_ID: "s",
    ARTIFACT_SOURCE: "sql",
  };
  const { headers, source } = resolveSettings({ user: "bob", session: "" }, env);
  expect(headers).toEqual({
    authorization: "Bearer t",
    "coatcheck-sandbox": "acme",
    "coatcheck-user": "bob",
  });
  expect(source).toBe("sql");
});
