// V8 compiles a function when it first runs, so the bytecode is taken after `coatcheck mcp` has served a host.
import { writeFileSync } from "node:fs";
import { BYTECODE, loadBundle } from "../dist/server/cli/bundle.js";

const { main, script } = loadBundle();
process.stdin.once("end", () => writeFileSync(BYTECODE, script.createCachedData()));
await main();
