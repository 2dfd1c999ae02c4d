import { defineConfig } from "vitest/config";
import base from "../vitest.config.js";

export default defineConfig({
  test: {
    ...base.test,
    include: ["test/clients/**/*.test.ts"],
    // On a new machine, a language's first command downloads and compiles its dependencies.
    testTimeout: 900_000,
    hookTimeout: 900_000,
    // One test installs from the registry.
    env: { ...base.test?.env, NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS ?? "" },
  },
});
