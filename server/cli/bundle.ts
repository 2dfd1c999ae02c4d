// Node spends most of a start on finding, reading and compiling modules, and hosts start `coatcheck mcp` for
// every window. So the build makes program.ts into one script, and keeps V8's bytecode for it.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";

export interface Bundle {
  main(): Promise<void>;
  script: Script;
}

const BUNDLE = new URL("program.bundle.js", import.meta.url);
/** V8's own check does not tell all releases of Node and all machines apart, so the name does. */
export const BYTECODE = new URL(
  `bytecode/${process.version}-${process.platform}-${process.arch}`,
  import.meta.url,
);

function readBytecode(): Buffer | undefined {
  try {
    return readFileSync(BYTECODE);
  } catch {
    return undefined;
  }
}

/** Bytecode that is missing, or that V8 rejects, costs only time: V8 compiles the source. */
export function loadBundle(): Bundle {
  const script = new Script(readFileSync(BUNDLE, "latin1"), {
    filename: fileURLToPath(BUNDLE),
    cachedData: readBytecode(),
  });
  const module = { exports: {} as Pick<Bundle, "main"> };
  const importModule = (specifier: string): Promise<unknown> => import(specifier);
  script.runInThisContext()(module, createRequire(BUNDLE), importModule, BUNDLE.href);
  return { main: module.exports.main, script };
}
