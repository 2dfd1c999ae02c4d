// Prints today's public names, as a release's surface.txt holds them. It needs the build.
import { programEntries } from "./surface-of-program.mjs";
import { sourceEntries } from "./surface-of-source.mjs";

const namesOf = new Map();
for (const [subject, ...names] of [...(await programEntries()), ...sourceEntries()])
  namesOf.set(subject, new Set([...(namesOf.get(subject) ?? []), ...names]));

for (const subject of [...namesOf.keys()].sort()) {
  const lines = [`${subject}:`];
  for (const name of [...namesOf.get(subject)].sort()) {
    if (lines.at(-1).length + name.length >= 120) lines.push(" ");
    lines[lines.length - 1] += ` ${name}`;
  }
  console.log(lines.join("\n"));
}
