import type { Caller } from "../access/caller.js";
import { type Owner, partitionOf } from "../access/owner.js";
import type { Limits } from "../config/limits.js";
import { checkMetadata, checkNote, checkTtl } from "../fields.js";
import { requireOpen } from "../sessions/owners.js";
import { newId } from "../storage/ids.js";
import type { Artifact, ArtifactSpec, ContentSource } from "./artifact.js";
import { type ArtifactRecord, toArtifact, writeRecord } from "./artifact-records.js";
import type { StoreContext } from "./context.js";
import { checkLabel, checkMimeType } from "./fields.js";
import { detectMimeType, extensionFor } from "./mime.js";

type Labels = Pick<ArtifactRecord, "filename" | "mimeType" | "description" | "source" | "metadataJson">;

let lastOrder = 0;

/** Artifacts made in the same millisecond still list in the order in which they were made. */
function nextOrder(time: number): number {
  lastOrder = Math.floor(lastOrder / 1000) === time ? lastOrder + 1 : time * 1000;
  return lastOrder;
}

function checkLabels(spec: ArtifactSpec, limits: Limits): Labels {
  return {
    filename: checkLabel("filename", spec.filename ?? "", limits),
    mimeType: spec.mimeType ? checkMimeType(spec.mimeType) : "",
    description: checkNote("description", spec.description, limits),
    source: checkLabel("source", spec.source ?? "", limits),
    metadataJson: checkMetadata(spec.metadataJson, limits),
  };
}

/** The default session never ends, so what it holds must. A named session takes its artifacts with it. */
function defaultTtl({ config }: StoreContext, owner: Owner): number | undefined {
  return owner.scope === "session" && !owner.session ? config.retention.defaultSessionArtifactTtl : undefined;
}

export async function putArtifact(
  context: StoreContext,
  caller: Caller,
  spec: ArtifactSpec,
  source: ContentSource,
): Promise<Artifact> {
  const { db, contents, owners, config, now } = context;
  const { owner, endTime } = await owners.writable(caller, spec.scope ?? "session");
  const labels = checkLabels(spec, config.limits);
  const ttlMs = spec.ttlMs === undefined ? defaultTtl(context, owner) : checkTtl(spec.ttlMs);
  const partition = partitionOf(owner);

  return contents.stage(owner, source, spec, async (staged) => {
    const { content, head } = staged;
    const mimeType =
      labels.mimeType || (await detectMimeType(head, labels.filename, head.length === content.size));
    const time = now();
    const record: ArtifactRecord = {
      ...labels,
      id: newId(partition),
      owner,
      order: nextOrder(time),
      filename: labels.filename || `artifact.${extensionFor(mimeType)}`,
      mimeType,
      createTime: time,
      updateTime: time,
      expireTime: ttlMs === undefined ? undefined : time + ttlMs,
      content,
    };
    await db.transact(partition, async (tx) => {
      await requireOpen(tx, owner);
      contents.adopt(tx, staged);
      writeRecord(tx, undefined, record);
    });
    return toArtifact(record, endTime);
  });
}
