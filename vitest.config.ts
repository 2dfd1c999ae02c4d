import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: [
      "{server,clients/typescript/src}/**/*.test.ts",
      "test/{access,contract,e2e,model}/**/*.test.ts",
      "test/*.test.ts",
    ],
    // Most tests start real processes, and a busy two-core machine must not turn that into a failure.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 60_000 } },
    maxWorkers: 2,
    retry: Number(process.env.TEST_RETRIES ?? 0),
    env: {
      AWS_ACCESS_KEY_ID: "coatcheck-test",
      AWS_SECRET_ACCESS_KEY: "coatcheck-test-secret",
      AWS_EC2_METADATA_DISABLED: "true",
    },
  },
});
