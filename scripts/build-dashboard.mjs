// Bundles server/dashboard/ into dist/dashboard/, unless nothing that it was built from has changed.
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";

const OUT = "dist/dashboard";
const STAMP = "dist/.dashboard-inputs.json";

const stampOf = (files) =>
  JSON.stringify(
    Object.fromEntries(files.map((file) => [file, statSync(file, { throwIfNoEntry: false })?.mtimeMs])),
  );

function isCurrent() {
  if (!existsSync(STAMP) || !existsSync(`${OUT}/main.js`)) return false;
  const stamp = readFileSync(STAMP, "utf8");
  return stamp === stampOf(Object.keys(JSON.parse(stamp)));
}

/** The bundle is a copy of other people's work, so their licences travel with it. */
function licencesOf(files) {
  const folders = new Set(files.flatMap((file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []));
  return [...folders].sort().map((folder) => {
    const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
    return `${name} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, "utf8") : ""}`;
  });
}

export async function buildDashboard() {
  if (isCurrent()) return;
  const { build } = await import("esbuild");
  const { metafile } = await build({
    entryPoints: ["main.tsx", "index.html", "icon.svg"].map((name) => `server/dashboard/${name}`),
    outdir: OUT,
    loader: { ".html": "copy", ".svg": "copy", ".woff2": "file" },
    assetNames: "font",
    bundle: true,
    minify: true,
    format: "esm",
    metafile: true,
  });
  const files = Object.keys(metafile.inputs);
  writeFileSync(`${OUT}/licences.txt`, licencesOf(files).join("\n\n"));
  writeFileSync(STAMP, stampOf([...files, "scripts/build-dashboard.mjs", "server/dashboard/tsconfig.json"]));
}
