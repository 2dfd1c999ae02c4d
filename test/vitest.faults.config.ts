import { randomInt } from "node:crypto";
import { defineConfig } from "vitest/config";
import base from "../vitest.config.js";

const short = process.env.FAULTS_SHORT === "1";
const seed = process.env.FAULTS_SEED || String(short ? 1 : randomInt(1, 2 ** 31));
console.log(`To replay this run: FAULTS_SEED=${seed}${short ? " FAULTS_SHORT=1" : ""} npm run test:faults`);

export default defineConfig({
  test: {
    ...base.test,
    include: ["test/faults/**/*.test.ts"],
    testTimeout: short ? base.test?.testTimeout : 3_600_000,
    // These tests break things on purpose, so none leaves its process to another.
    isolate: true,
    env: { ...base.test?.env, FAULTS_SEED: seed },
  },
});
