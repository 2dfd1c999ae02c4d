import { hash } from "node:crypto";
import { Readable } from "node:stream";
import type { Client } from "../../../clients/typescript/src/index.js";

export const SESSION = "work";
/** Artifacts of this name expire at once, to give the sweeper work. They are no part of the state. */
export const BRIEF = "brief";

const each = async <T>(items: AsyncIterable<T>, visit: (item: T) => unknown) =>
  Promise.all((await Readable.from(items).toArray()).map(visit));

/**
 * Asks a server for all that a user has, under the keys of `State`. Content is read and hashed, unless
 * its checksum is in `known`. The IDs of artifacts and uploads are added to `ids`.
 */
export async function observe(user: Client, ids: Map<string, string>, known = new Set<string>()) {
  const found: Record<string, string> = {};
  const reads = new Map<string, Promise<string>>();

  async function noteContent(key: string, sha256: string, read: () => Promise<Uint8Array>) {
    if (!known.has(sha256) && !reads.has(sha256))
      reads.set(
        sha256,
        read().then((bytes) => hash("sha256", bytes)),
      );
    found[key] = (await reads.get(sha256)) ?? sha256;
  }

  async function noteArtifact(client: Client, key: string, { id, description }) {
    found[key] = description;
    ids.set(key, id);
    await each(client.versions(id), ({ version, sha256 }) =>
      noteContent(`${key}/version/${version}`, sha256, () => client.read(id, { version })),
    );
    await each(client.checkpoints.list({ artifact: id }), ({ name, totals }) => {
      found[`${key}/checkpoint/${name}`] = `${totals.sizeBytes} bytes`;
    });
  }

  async function noteWorkspace({ workspaces, checkpoints }: Client, key: string, { id, description }) {
    const noteFiles = (root: string, checkpoint?: string) =>
      each(
        workspaces.ls(id, "", { recursive: true, checkpoint, pageSize: 1000 }),
        async ({ path, sha256 }) => {
          if (sha256)
            await noteContent(`${root}/${path}`, sha256, () => workspaces.read(id, path, { checkpoint }));
        },
      );
    found[key] = description;
    await noteFiles(`${key}/files`);
    await each(checkpoints.list({ workspace: id }), ({ name }) => {
      found[`${key}/checkpoint/${name}`] = "";
      return noteFiles(`${key}/checkpoint/${name}`, name);
    });
  }

  async function noteOwner(client: Client, scope: "user" | "session") {
    await each(
      client.list({ scope }),
      (artifact) =>
        artifact.filename === BRIEF ||
        noteArtifact(client, `${scope}/artifact/${artifact.filename}`, artifact),
    );
    await each(client.workspaces.list({ scope }), (workspace) =>
      noteWorkspace(client, `${scope}/workspace/${workspace.name}`, workspace),
    );
    await each(client.uploads.list({ scope }), async ({ id, filename }) => {
      const key = `${scope}/upload/${filename}`;
      found[key] = "";
      ids.set(key, id);
      for (const { number, sizeBytes } of (await client.uploads.get(id)).parts)
        found[`${key}/part/${number}`] = String(sizeBytes);
    });
  }

  await noteOwner(user, "user");
  await each(user.sessions.list(), async ({ id, metadata }) => {
    const client = user.with({ session: id });
    found.session = String(metadata.note ?? "");
    await noteOwner(client, "session");
    for (const key of ["note", "total"]) {
      const value = await client.sessions.values.get(key);
      if (value !== undefined) found[`session/value/${key}`] = String(value);
    }
  });
  return found;
}
