// Runs `buf breaking` against the image of every release.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { frozenReleases, ROOT } from "./releases.mjs";

const releases = frozenReleases();
if (releases.length === 0) {
  console.error("test/compat/releases holds no release to compare the protos with. Restore it from git.");
  process.exit(1);
}
for (const { version, folder } of releases) {
  const args = ["node_modules/@bufbuild/buf/bin/buf", "breaking", "--against", join(folder, "protos.binpb")];
  if (spawnSync(process.execPath, args, { cwd: ROOT, stdio: "inherit" }).status === 0) continue;
  console.error(`The protos break programs written against ${version}. See docs/compatibility.md.`);
  process.exit(1);
}
