import type { ConnectRouter } from "@connectrpc/connect";
import {
  ArtifactService,
  type UploadArtifactRequest,
} from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import { checkUnaryContent } from "../../artifacts/fields.js";
import { type CoatcheckError, invalidField } from "../../errors.js";
import type { Door } from "../door.js";
import { callerOf } from "./interceptor.js";
import { artifactMessage, MAX_CHUNK_BYTES, specFromMessage } from "./messages.js";

function misplacedSpec(): CoatcheckError {
  return invalidField("spec", "must be the first message, and only the first", "Send the spec, then chunks.");
}

async function* chunksOf(
  requests: AsyncIterator<UploadArtifactRequest>,
  signal: AbortSignal,
): AsyncIterable<Uint8Array> {
  for await (const { part } of { [Symbol.asyncIterator]: () => requests }) {
    signal.throwIfAborted();
    if (part.case === "spec") throw misplacedSpec();
    if (part.case === "chunk") yield part.value;
  }
  signal.throwIfAborted();
}

export function registerArtifactService(router: ConnectRouter, { app }: Door): void {
  const { artifacts } = app;
  router.service(ArtifactService, {
    async putArtifact(request, context) {
      checkUnaryContent(request.content.length, app.config.limits);
      const artifact = await artifacts.put(callerOf(context), specFromMessage(request), request.content);
      return { artifact: artifactMessage(artifact) };
    },

    async getArtifact({ id }, context) {
      return { artifact: artifactMessage(await artifacts.get(callerOf(context), id)) };
    },

    async readArtifact({ id }, context) {
      const { artifact, content } = await artifacts.read(callerOf(context), id);
      return { artifact: artifactMessage(artifact), content };
    },

    async describeArtifact({ id }, context) {
      const { artifact, ticket } = await app.tools.describe(callerOf(context), id);
      return { artifact: artifactMessage(artifact), ticket };
    },

    async listArtifacts({ pageSize, pageToken }, context) {
      const { items, nextPageToken } = await artifacts.list(callerOf(context), { pageSize, pageToken });
      return { artifacts: items.map(artifactMessage), nextPageToken };
    },

    async deleteArtifact({ id }, context) {
      await artifacts.delete(callerOf(context), id);
      return {};
    },

    async uploadArtifact(stream, context) {
      const requests = stream[Symbol.asyncIterator]();
      const first = await requests.next();
      if (first.done || first.value.part.case !== "spec") throw misplacedSpec();
      const spec = specFromMessage(first.value.part.value);
      const artifact = await artifacts.put(callerOf(context), spec, chunksOf(requests, context.signal));
      return { artifact: artifactMessage(artifact) };
    },

    async *downloadArtifact({ id }, context) {
      const { artifact, chunks } = await artifacts.open(callerOf(context), id);
      yield { part: { case: "artifact", value: artifactMessage(artifact) } };
      for await (const chunk of chunks) {
        context.signal.throwIfAborted();
        for (let at = 0; at < chunk.length; at += MAX_CHUNK_BYTES) {
          yield { part: { case: "chunk", value: chunk.subarray(at, at + MAX_CHUNK_BYTES) } };
        }
      }
    },
  });
}
