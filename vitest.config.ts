import { configDefaults, defineConfig } from "vitest/config";

/** The slowest files, which TEST_QUICK leaves out so that CI ends within 20 minutes on two cores. */
const SLOW = [
  "test/e2e/{everything,mlcartifact-cli,transfers,workspaces-cli}.test.ts",
  "test/model/store.test.ts",
  "test/services/{curl,s3-settings}.test.ts",
];

export default defineConfig({
  test: {
    include: [
      "{server,clients/typescript/src}/**/*.test.ts",
      "test/{access,compat,contract,e2e,model}/**/*.test.ts",
      "test/*.test.ts",
    ],
    // Most tests start real processes, and a busy two-core machine must not turn that into a failure.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 60_000 } },
    maxWorkers: 2,
    exclude: [...configDefaults.exclude, ...(process.env.TEST_QUICK ? SLOW : [])],
    retry: Number(process.env.TEST_RETRIES ?? 0),
    env: {
      AWS_ACCESS_KEY_ID: "coatcheck-test",
      AWS_SECRET_ACCESS_KEY: "coatcheck-test-secret",
      AWS_EC2_METADATA_DISABLED: "true",
    },
  },
});
