import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { ArtifactEventKind } from "../../../gen/ts/coatcheck/v1/artifact_pb.js";
import type { WatchArtifactsResponseSchema } from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import type { Caller } from "../../access/caller.js";
import type { ChangeKind } from "../../artifacts/events.js";
import { type ArtifactEvent, watchInterrupted } from "../../artifacts/watching.js";
import type { Door } from "../door.js";
import { SCOPE_ENUMS } from "./messages.js";

type WatchMessage = MessageInitShape<typeof WatchArtifactsResponseSchema>;

/** Under the 30 to 60 seconds after which proxies drop a silent connection. */
const KEEP_ALIVE_MS = 15_000;

const KIND_ENUMS: Record<ChangeKind, ArtifactEventKind> = {
  created: ArtifactEventKind.CREATED,
  changed: ArtifactEventKind.CHANGED,
  deleted: ArtifactEventKind.DELETED,
  expired: ArtifactEventKind.EXPIRED,
  evicted: ArtifactEventKind.EVICTED,
};

function eventMessage({ kind, version, scope, time, ...same }: ArtifactEvent): WatchMessage["event"] {
  return {
    ...same,
    kind: KIND_ENUMS[kind],
    version: BigInt(version),
    scope: SCOPE_ENUMS[scope],
    time: timestampFromMs(time),
  };
}

/** Whether `pending` settles before it is time for a keep-alive. */
function settlesSoon(pending: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, KEEP_ALIVE_MS, false);
    const settled = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    pending.then(settled, settled);
  });
}

/** The caller's events, with an empty message first and after each silence. A shutdown interrupts it. */
export async function* watchMessages(
  { app, draining }: Door,
  caller: Caller,
  cancelled: AbortSignal,
): AsyncGenerator<WatchMessage> {
  const ending = new AbortController();
  const end = (): void => ending.abort();
  for (const signal of [draining, cancelled]) {
    if (signal.aborted) end();
    signal.addEventListener("abort", end, { signal: ending.signal });
  }
  const events = app.artifacts.watch(caller, ending.signal)[Symbol.asyncIterator]();
  try {
    for (let started = false; ; started = true) {
      const pending = events.next();
      // The first empty message means "ready", so no keep-alive may come before it.
      while (started && !(await settlesSoon(pending))) yield {};
      const next = await pending;
      if (next.done) break;
      yield next.value === "ready" ? {} : { event: eventMessage(next.value) };
    }
    cancelled.throwIfAborted();
    throw watchInterrupted();
  } finally {
    end();
    await events.return?.();
  }
}
