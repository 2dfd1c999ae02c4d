import { ArtifactEventKind } from "../../../gen/ts/coatcheck/v1/artifact_pb.js";
import type { Artifact } from "./artifact.js";
import type { Call, Connection } from "./connection.js";
import { fromScopeField, fromTimeField } from "./fields.js";
import type { CallOptions } from "./options.js";

const KINDS = {
  [ArtifactEventKind.CREATED]: "created",
  [ArtifactEventKind.CHANGED]: "changed",
  [ArtifactEventKind.DELETED]: "deleted",
  [ArtifactEventKind.EXPIRED]: "expired",
  [ArtifactEventKind.EVICTED]: "evicted",
} as const;

export interface ArtifactEvent
  extends Pick<Artifact, "id" | "uri" | "filename" | "version" | "scope" | "userId" | "sessionId"> {
  kind: (typeof KINDS)[keyof typeof KINDS];
  time: Date;
}

export interface WatchOptions extends CallOptions {
  /** Awaited once no later event can be missed. List here to learn what came before. */
  onReady?: () => unknown;
}

export interface WatchApi {
  /**
   * What happens to the artifacts that the caller can see, until the loop is left. The client's default
   * deadline does not apply. It throws `unavailable` when events may have been missed: watch again.
   *
   * @example
   * for await (const { kind, filename } of client.watch()) console.log(kind, filename);
   */
  watch(options?: WatchOptions): AsyncGenerator<ArtifactEvent, void>;
}

/** The messages of a watch, whose first one says that it is ready. */
export async function* watchMessages<Message>(
  { begin }: Connection,
  { signal, timeoutMs = 0, onReady }: WatchOptions,
  open: (call: Call) => AsyncIterable<Message>,
): AsyncGenerator<Message, void> {
  async function* messages(): AsyncGenerator<Message, void> {
    const call = begin({ signal, timeoutMs });
    try {
      for await (const message of open(call)) yield message;
    } catch (error) {
      throw call.failure(error);
    } finally {
      call.cancel();
      call.end();
    }
  }

  let isReady = false;
  for await (const message of messages()) {
    if (!isReady) await onReady?.();
    isReady = true;
    yield message;
  }
}

export function createWatchApi(connection: Connection): WatchApi {
  const { artifacts } = connection.rpc;
  return {
    async *watch(options = {}) {
      for await (const { event } of watchMessages(connection, options, (call) =>
        artifacts.watchArtifacts({}, call),
      )) {
        // A newer server may have more kinds.
        if (!event || !(event.kind in KINDS)) continue;
        const { $typeName, $unknown, ...fields } = event;
        yield {
          ...fields,
          kind: KINDS[event.kind as keyof typeof KINDS],
          version: Number(event.version),
          scope: fromScopeField(event.scope),
          time: fromTimeField(event.time) ?? new Date(),
        };
      }
    },
  };
}
