import Sqlite from "better-sqlite3";
import { createClient } from "../../dist/clients/typescript/src/index.js";
import { LEFTOVER_KINDS } from "./record-kinds.mjs";

/**
 * Leaves what crashes leave, in a sandbox of its own. A trigger refuses each operation's last commit, the one
 * that clears its working record, so the store is as if the process had died just before it.
 */
export async function leaveLeftovers(url, databasePath) {
  const client = createClient({ addr: url, sandbox: "crashed", role: "admin", retries: 0 });
  const exported = async () => {
    const chunks = [];
    for await (const chunk of client.archive.export()) chunks.push(chunk);
    return Buffer.concat(chunks);
  };
  const artifact = await client.put("Half imported.", { scope: "user" });
  const archive = await exported();
  await client.delete(artifact);
  await client.sessions.create({ id: "ending" });
  await client.workspaces.create("busy", { scope: "user" });
  await client.workspaces.mkdir("busy", "d/".repeat(40));

  const db = new Sqlite(databasePath);
  const isLeftover = LEFTOVER_KINDS.map((kind) => `old.key GLOB '${kind}/*'`).join(" OR ");
  db.exec(
    `CREATE TRIGGER crash BEFORE DELETE ON entries WHEN ${isLeftover} BEGIN SELECT RAISE(ABORT, 'crash'); END`,
  );
  for (const operation of [
    () => client.archive.import(archive),
    exported,
    () => client.sessions.delete("ending"),
    () => client.workspaces.rm("busy", "d", { recursive: true }),
    () => client.tools.call("demo__shout", { text: "cut off" }),
  ])
    await operation().catch(() => {});
  db.exec("DROP TRIGGER crash");
  db.close();
}
