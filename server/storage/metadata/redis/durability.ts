import type { Redis } from "ioredis";

/** What about a Redis server's settings can lose data. INFO is used, as hosted services refuse CONFIG. */
export async function durabilityWarnings(node: Redis): Promise<string[]> {
  const info = await node.info().catch(() => "");
  const field = (name: string): string | undefined => new RegExp(`^${name}:(.*?)\\r?$`, "m").exec(info)?.[1];
  const policy = field("maxmemory_policy");
  const warnings: string[] = [];
  if (policy === undefined)
    return ["Could not read Redis's INFO. Check that it never evicts keys, and keeps its data on disk."];
  if (policy !== "noeviction" && field("maxmemory") !== "0") {
    warnings.push(
      `Redis may evict keys (maxmemory-policy ${policy}), which loses artifacts. Set it to noeviction.`,
    );
  }
  if (field("aof_enabled") !== "1") {
    const [, snapshots] = (await node.config("GET", "save").catch(() => [])) as (string | undefined)[];
    const loss =
      snapshots === ""
        ? "keeps nothing on disk: a restart loses every artifact"
        : "has no append-only file: a restart loses all since its last snapshot";
    warnings.push(`Redis ${loss}. Set appendonly yes and appendfsync always.`);
  }
  return warnings;
}
