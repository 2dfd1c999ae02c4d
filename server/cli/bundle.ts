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
export const BYTECODE = new URL("program.bytecode", import.meta.url);

function readBytecode(): Buffer | undefined {
  try {
    return readFileSync(BYTECODE);
  } catch {
    return undefined;
  }
}

/** Bytecode that is missing, or that another version of Node made, costs only time: V8 compiles the source. */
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
