// Node spends most of a start on finding and linking hundreds of small modules, and hosts start
// `coatcheck mcp` for every window. So the program is also built as a few files, in place of tsc's main.js.
import { rmSync } from "node:fs";
import { build } from "esbuild";

/** The packages that every start loads. The others stay in node_modules, and load when they are used. */
const BUNDLED =
  /^(@bufbuild|@connectrpc|@modelcontextprotocol|commander|env-paths|fastest-levenshtein|lossless-json|mime|pino|zod)(\/|$)/;

const leaveTheRest = {
  name: "leave-the-rest",
  setup({ onResolve }) {
    onResolve({ filter: /^[^./]/ }, ({ path, importer, kind }) =>
      kind === "entry-point" || importer.includes("node_modules") || BUNDLED.test(path)
        ? undefined
        : { external: true },
    );
  },
};

export async function bundleCli() {
  rmSync("dist/server/cli/chunks", { recursive: true, force: true });
  await build({
    entryPoints: ["./server/cli/main.ts"],
    outdir: "dist/server/cli",
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20",
    // Names and line breaks are kept for stack traces.
    minifySyntax: true,
    // For the CommonJS packages among them.
    banner: {
      js: 'import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);',
    },
    plugins: [leaveTheRest],
    logLevel: "error",
  });
}
