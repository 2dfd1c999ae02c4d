import type { Caller } from "../access/caller.js";
import { partitionOf } from "../access/owner.js";
import { checkMayWrite } from "../access/rules.js";
import { mapConcurrently } from "../concurrency.js";
import type { Purger } from "../sessions/endings.js";
import { putLapsing } from "../storage/lapsing.js";
import type { JobHandler } from "../storage/schedule.js";
import type { Transaction } from "../storage/transaction.js";
import {
  type ArtifactRecord,
  artifactKey,
  type ExpiredNote,
  expiredArtifactKey,
  hasExpired,
  idInIndexKey,
  ownerIndex,
  writeRecord,
} from "./artifact-records.js";
import type { StoreContext } from "./context.js";
import { artifactNotFound, lookUp } from "./lookup.js";

async function remove({ contents }: StoreContext, tx: Transaction, record: ArtifactRecord): Promise<void> {
  writeRecord(tx, record, undefined);
  await contents.release(tx, record.owner, record.content);
}

export async function deleteArtifact(context: StoreContext, caller: Caller, id: string): Promise<void> {
  const { partition, record: found } = await lookUp(context, caller, id);
  checkMayWrite(caller, found.owner.scope);
  await context.db.transact(partition, async (tx) => {
    const record = await tx.get<ArtifactRecord>(artifactKey(found.id));
    if (!record) throw artifactNotFound(found.id);
    await remove(context, tx, record);
  });
}

export function createExpiryHandler(context: StoreContext): JobHandler {
  const { db, config, now } = context;
  return (partition, id) =>
    db.transact(partition, async (tx) => {
      const record = await tx.get<ArtifactRecord>(artifactKey(id));
      if (!record || !hasExpired(record, now())) return;
      await remove(context, tx, record);
      const note: ExpiredNote = { owner: record.owner, expireTime: record.expireTime as number };
      putLapsing(tx, expiredArtifactKey(id), note, now() + config.retention.expiredNotice);
    });
}

export function createArtifactPurger(context: StoreContext): Purger {
  const { db } = context;
  return async (owner) => {
    const partition = partitionOf(owner);
    for await (const entries of db.batches(partition, ownerIndex(owner))) {
      await mapConcurrently(entries, 64, ({ key }) =>
        db.transact(partition, async (tx) => {
          const record = await tx.get<ArtifactRecord>(artifactKey(idInIndexKey(key)));
          if (record?.owner.epoch === owner.epoch) await remove(context, tx, record);
        }),
      );
    }
  };
}
