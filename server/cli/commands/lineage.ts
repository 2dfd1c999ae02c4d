import { type Command, Option } from "commander";
import type { ArtifactVersion, Lineage, LineageOptions } from "../../../clients/typescript/src/index.js";
import { resolveTarget, TARGET, wholeNumber } from "../artifact-flags.js";
import { type ClientFlags, clientCommand, connect } from "../client-command.js";
import { formatSize, printJson, printLine } from "../output.js";

type Flags = ClientFlags & Pick<LineageOptions, "direction" | "depth">;

/** The two trees, as lines. An artifact that is met again is not unfolded again. */
function draw({ artifacts, derivations, truncated }: Lineage, direction: Flags["direction"]): string[] {
  const byId = new Map(artifacts.map((artifact) => [artifact.id, artifact]));
  const lines: string[] = [];

  function label({ id, version }: ArtifactVersion): string {
    const artifact = byId.get(id);
    const about = artifact ? `${artifact.filename} (${formatSize(artifact.sizeBytes)})` : "(not available)";
    return `${id} v${version}  ${about}`;
  }

  function unfold(id: string, up: boolean, indent: string, seen: Set<string>): void {
    if (seen.has(id)) return;
    seen.add(id);
    for (const { output, inputs, tool, callId } of derivations) {
      if (up ? output.id !== id : !inputs.some((input) => input.id === id)) continue;
      const what = output.version > 1 ? `v${output.version} ` : "";
      lines.push(
        `${indent}${up ? `${what}made by` : "read by"} ${tool || "a client"}${callId && ` (call ${callId})`}`,
      );
      for (const next of up ? inputs : [output]) {
        lines.push(`${indent}  ${up ? "from" : "into"} ${label(next)}`);
        unfold(next.id, up, `${indent}    `, seen);
      }
    }
  }

  for (const root of artifacts.slice(0, 1)) {
    lines.push(label(root));
    if (direction !== "descendants") unfold(root.id, true, "  ", new Set());
    if (direction !== "ancestors") unfold(root.id, false, "  ", new Set());
  }
  return truncated
    ? [...lines, "There is more: raise --depth, or start from an artifact at the edge."]
    : lines;
}

async function lineage(target: string, flags: Flags): Promise<void> {
  const client = await connect(flags);
  const { direction, depth } = flags;
  const found = await client.lineage(await resolveTarget(client, target), { direction, depth });
  if (flags.json) return void (await printJson(found));
  for (const line of draw(found, direction)) if (!(await printLine(line))) return;
}

export function register(program: Command): void {
  clientCommand(program, "lineage")
    .description("show what an artifact was made from, and what was made from it")
    .argument("<id>", TARGET)
    .addOption(new Option("--direction <direction>", "only one way").choices(["ancestors", "descendants"]))
    .option("--depth <steps>", "how far to go each way (default: 10)", wholeNumber(1))
    .action(lineage);
}
