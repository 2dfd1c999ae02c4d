import { TICKETS_KEY } from "../../../clients/typescript/src/output-schema.js";
import type { Artifact } from "../../artifacts/artifact.js";
import { extensionFor } from "../../artifacts/mime.js";
import { mapConcurrently } from "../../concurrency.js";
import { isJsonObject } from "../../json.js";
import { type ContentBlock, type TicketedResult, type ToolResult, textBlock } from "../tool.js";
import { jsonPart, type Part } from "./part.js";
import { replaceRepeats, splitResult } from "./split-result.js";
import type { CallerStore } from "./store.js";
import { describeArtifact, isViewableImage } from "./ticket.js";

export interface CheckInOptions {
  /** Names the artifacts, and is their source. */
  toolName: string;
  threshold: number;
}

/** Further parts are listed in one more artifact, so that the answer stays small. */
const MAX_TICKETS = 8;
const CONCURRENT_PUTS = 16;

async function storePart(
  { artifacts, caller }: CallerStore,
  part: Part,
  toolName: string,
): Promise<Artifact> {
  const { bytes, mimeType, description } = part;
  const filename =
    part.filename ?? `${toolName.replace(/[^\w-]/g, "_") || "result"}.${extensionFor(mimeType)}`;
  return artifacts.put(caller, { filename, mimeType, description, source: toolName }, bytes);
}

/** Stores what is large or binary in a result, and puts tickets in its place. */
export async function checkIn(
  store: CallerStore,
  result: ToolResult,
  { toolName, threshold }: CheckInOptions,
): Promise<TicketedResult> {
  const { parts, blocks, structured } = await splitResult(result, threshold, store.limits.jsonDepth);
  if (parts.length === 0) return { result, artifacts: [] };

  const stored = await mapConcurrently(parts, CONCURRENT_PUTS, async (part) => ({
    part,
    artifact: await storePart(store, part, toolName),
  }));
  const shown = stored.slice(0, stored.length > MAX_TICKETS ? MAX_TICKETS - 1 : MAX_TICKETS);
  if (shown.length < stored.length) {
    const entries = stored.map(({ artifact: { uri, mimeType, sizeBytes } }) => ({
      uri,
      mimeType,
      sizeBytes,
    }));
    const part = jsonPart(entries, `The references of all ${stored.length} parts of the result`);
    shown.push({ part, artifact: await storePart(store, part, toolName) });
  }

  const content: ContentBlock[] = [];
  const tickets: { uri: string; text: string }[] = [];
  let room = threshold;
  for (const { part, artifact } of shown) {
    const text = await describeArtifact(store, artifact, part.bytes);
    tickets.push({ uri: artifact.uri, text });
    content.push(textBlock(text));
    if (!part.block) continue;
    if (part.block.type === "image" && isViewableImage(artifact)) content.push(part.block);
    else if (artifact.sizeBytes <= room) {
      content.push(part.block);
      room -= artifact.sizeBytes;
    }
  }

  const ticketed: ToolResult = { ...result, content: [...content, ...blocks] };
  if (result.structuredContent !== undefined) {
    const kept = replaceRepeats(structured, parts, (part) => stored[parts.indexOf(part)]?.artifact.uri ?? "");
    const fields = isJsonObject(kept) || kept === undefined ? kept : { result: kept };
    // The tickets come first, and win over a field of the same name.
    ticketed.structuredContent = Object.assign(
      { [TICKETS_KEY]: tickets, ...fields },
      { [TICKETS_KEY]: tickets },
    );
  }
  return { result: ticketed, artifacts: [...new Set([...shown, ...stored].map(({ artifact }) => artifact))] };
}
