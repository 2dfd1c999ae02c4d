import { type Owner, partitionOf } from "../access/owner.js";
import type { ContentSource } from "../artifacts/artifact.js";
import type { Content } from "../artifacts/contents.js";
import type { StoreContext } from "../artifacts/context.js";
import type { Expected } from "../artifacts/intake.js";
import { type Job, type JobHandler, schedule, unschedule } from "../storage/schedule.js";

export const HOLD_JOB = "hold";
/** After a crash, an import's holds are let go by the sweeper this much later. */
const HOLD_MS = 24 * 3600 * 1000;

/** A reference to content that an import keeps until the records that name it have been written. */
export interface Hold {
  owner: Owner;
  content: Content;
  until: number;
}

const holdKey = (contentId: string): string => `held/${contentId}`;
export const holdJob = ({ content, until }: Hold): Job => ({
  time: until,
  kind: HOLD_JOB,
  subject: content.id,
});

export function holdContent(
  context: StoreContext,
  owner: Owner,
  source: ContentSource,
  expected: Expected,
): Promise<Content> {
  return context.contents.stage(owner, source, expected, (staged) =>
    context.write(owner, async (tx) => {
      const hold: Hold = { owner, content: staged.content, until: context.now() + HOLD_MS };
      context.contents.adopt(tx, staged);
      tx.put(holdKey(hold.content.id), hold);
      schedule(tx, holdJob(hold));
      return hold.content;
    }),
  );
}

export function createHoldHandler({ db, contents }: StoreContext): JobHandler {
  return (partition, contentId) =>
    db.transact(partition, async (tx) => {
      const hold = await tx.get<Hold>(holdKey(contentId));
      if (!hold) return;
      tx.delete(holdKey(contentId));
      unschedule(tx, holdJob(hold));
      await contents.release(tx, hold.owner, hold.content);
    });
}

export function letGo(context: StoreContext, owner: Owner, content: Content): Promise<void> {
  return createHoldHandler(context)(partitionOf(owner), content.id);
}
