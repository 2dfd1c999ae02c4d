import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/install/**/*.test.ts"],
    // Where no prebuilt binary can be downloaded, each install compiles SQLite.
    testTimeout: 900_000,
    hookTimeout: 120_000,
  },
});
