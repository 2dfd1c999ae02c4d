// Bundles server/dashboard/ into dist/dashboard/.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const OUT = "dist/dashboard";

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
}
