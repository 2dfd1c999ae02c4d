import { afterEach, expect, it, vi } from "vitest";
import { checkMayReadMetrics } from "../access/metrics-access.js";
import { configSchema } from "../config/schema.js";
import { exportFromEnvironment } from "./otlp.js";
import { Family } from "./series.js";

afterEach(() => vi.unstubAllEnvs());

it("escapes labels, and adds up buckets", () => {
  const family = new Family("histogram", "t", "Help.", ["l"]);
  for (const seconds of [0.001, 0.5, 500]) family.observe(['a"\\\n'], seconds);
  const label = String.raw`l="a\"\\\n"`;
  expect(family.render().split("\n")).toEqual(
    expect.arrayContaining([
      `t_bucket{${label},le="0.001"} 1`,
      `t_bucket{${label},le="120"} 2`,
      `t_bucket{${label},le="+Inf"} 3`,
      `t_sum{${label}} 500.501`,
      `t_count{${label}} 3`,
    ]),
  );
});

it("stops growing when an upstream keeps renaming its tools", () => {
  const family = new Family("counter", "t", "Help.", ["tool"]);
  for (let n = 0; n < 2500; n++) family.add([`tool${n}`]);
  expect(family.render().match(/^t\{/gm)).toHaveLength(2001);
  expect(family.render()).toContain('t{tool="(other)"} 500');
});

const token = "t".repeat(32);
it.each([
  [{}, undefined, true],
  [{ metrics: { token } }, undefined, false],
  [{ metrics: { token } }, token, true],
  [{ auth: { required: true } }, "", false],
  [{ auth: { required: true }, metrics: { public: true } }, undefined, true],
])("with %j and the token %s, reading metrics is allowed: %s", (config, given, allowed) => {
  const attempt = expect(() => checkMayReadMetrics(configSchema.parse(config), given));
  (allowed ? attempt.not : attempt).toThrow(/token of their own/);
});

it.each([
  [{ EXPORTER_OTLP_ENDPOINT: "" }, 0],
  [{ SDK_DISABLED: "TRUE" }, 0],
  [{ TRACES_EXPORTER: "none" }, 0],
  [{ TRACES_EXPORTER: "console" }, 1],
  [{ EXPORTER_OTLP_PROTOCOL: "grpc" }, 1],
])("exports nothing with %j, and warns %i times", async (variables, warnings) => {
  for (const name of Object.keys(process.env)) if (name.startsWith("OTEL_")) vi.stubEnv(name, "");
  for (const [name, value] of Object.entries({
    EXPORTER_OTLP_ENDPOINT: "http://collector.invalid",
    ...variables,
  }))
    vi.stubEnv(`OTEL_${name}`, value);
  const warn = vi.fn();
  expect(await exportFromEnvironment({ warn })).toBeUndefined();
  expect(warn).toHaveBeenCalledTimes(warnings);
});
