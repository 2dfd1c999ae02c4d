import type { MessageInitShape } from "@bufbuild/protobuf";
import type { ConnectRouter } from "@connectrpc/connect";
import {
  type ArtifactResultSchema,
  ArtifactService,
} from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import type { Artifact } from "../../artifacts/artifact.js";
import { checkUnaryContent } from "../../artifacts/fields.js";
import { type CoatcheckError, invalidField } from "../../errors.js";
import type { Door } from "../door.js";
import { changeOf, patchOf, queryOf, readOptionsOf, updateOf } from "./artifact-requests.js";
import { watchMessages } from "./artifact-watch.js";
import { chunksOf } from "./chunks.js";
import { createBatchAnswer } from "./errors.js";
import { callerOf } from "./interceptor.js";
import { lineageHandler } from "./lineage-handler.js";
import {
  artifactMessage,
  MAX_CHUNK_BYTES,
  millisecondsOf,
  scopeFromMessage,
  specFromMessage,
} from "./messages.js";
import { queryHandler } from "./query-handler.js";
import { sliceHandlers } from "./slice-handlers.js";

function misplacedSpec(): CoatcheckError {
  return invalidField(
    "spec",
    "or edit must be the first message, and only the first",
    "Send one of them, then chunks.",
  );
}

type ResultMessage = MessageInitShape<typeof ArtifactResultSchema>;

const answer = async (artifact: Promise<Artifact>): Promise<Pick<ResultMessage, "artifact">> => ({
  artifact: artifactMessage(await artifact),
});

export function registerArtifactService(router: ConnectRouter, door: Door): void {
  const { app } = door;
  const { artifacts } = app;
  const unary = (content: Uint8Array): Uint8Array => {
    checkUnaryContent(content.length, app.config.limits);
    return content;
  };
  const resultsOf = createBatchAnswer<ResultMessage>(app.log);

  router.service(ArtifactService, {
    getLineage: lineageHandler(door),
    putArtifact: (request, context) =>
      answer(artifacts.put(callerOf(context), specFromMessage(request), unary(request.content))),

    getArtifact: ({ id, version }, context) => answer(artifacts.get(callerOf(context), id, Number(version))),

    queryArtifact: queryHandler(app),

    async readArtifact(request, context) {
      const { artifact, content } = await artifacts.read(
        callerOf(context),
        request.id,
        readOptionsOf(request),
      );
      return { artifact: artifactMessage(artifact), content };
    },

    ...sliceHandlers(door),

    async listArtifacts(request, context) {
      const { items, nextPageToken } = await artifacts.list(callerOf(context), queryOf(request));
      return { artifacts: items.map(artifactMessage), nextPageToken };
    },

    async deleteArtifact(request, context) {
      await artifacts.delete(callerOf(context), request.id, changeOf(request));
      return {};
    },

    async uploadArtifact(stream, context) {
      const caller = callerOf(context);
      const requests = stream[Symbol.asyncIterator]();
      const first = await requests.next();
      const part = first.done ? undefined : first.value.part;
      const chunks = chunksOf(requests, context.signal, misplacedSpec);
      if (part?.case === "spec") return answer(artifacts.put(caller, specFromMessage(part.value), chunks));
      if (part?.case !== "edit") throw misplacedSpec();
      const { id, append, mimeType, sha256 } = part.value;
      const options = { ...changeOf(part.value), mimeType, sha256 };
      return answer(artifacts[append ? "append" : "replace"](caller, id, chunks, options));
    },

    async *downloadArtifact(request, context) {
      const { artifact, chunks } = await artifacts.open(
        callerOf(context),
        request.id,
        readOptionsOf(request),
      );
      yield { part: { case: "artifact", value: artifactMessage(artifact) } };
      for await (const chunk of chunks) {
        context.signal.throwIfAborted();
        for (let at = 0; at < chunk.length; at += MAX_CHUNK_BYTES) {
          yield { part: { case: "chunk", value: chunk.subarray(at, at + MAX_CHUNK_BYTES) } };
        }
      }
    },

    findArtifact: ({ filename, path, scope }, context) =>
      answer(artifacts.find(callerOf(context), { filename, path, scope: scopeFromMessage(scope) })),

    async listFolder(request, context) {
      const query = { ...request, scope: scopeFromMessage(request.scope) };
      const { items, folders, nextPageToken } = await artifacts.listFolder(callerOf(context), query);
      return { artifacts: items.map(artifactMessage), folders, nextPageToken };
    },

    async listArtifactVersions(request, context) {
      const { items, nextPageToken } = await artifacts.listVersions(callerOf(context), request.id, request);
      return { versions: items.map(artifactMessage), nextPageToken };
    },

    replaceArtifact(request, context) {
      const { id, content, mimeType, sha256 } = request;
      const options = { ...changeOf(request), mimeType, sha256 };
      return answer(artifacts.replace(callerOf(context), id, unary(content), options));
    },

    appendArtifact(request, context) {
      const { id, content, sha256 } = request;
      return answer(
        artifacts.append(callerOf(context), id, unary(content), { ...changeOf(request), sha256 }),
      );
    },

    patchArtifact: (request, context) =>
      answer(artifacts.patch(callerOf(context), request.id, patchOf(request), changeOf(request))),

    updateArtifact: (request, context) =>
      answer(artifacts.update(callerOf(context), request.id, updateOf(request))),

    copyArtifact({ id, version, filename, path, scope, ttl, requestId }, context) {
      const place = { filename, path, scope: scopeFromMessage(scope), ttlMs: millisecondsOf(ttl) };
      return answer(artifacts.copy(callerOf(context), id, { ...place, version: Number(version), requestId }));
    },

    promoteArtifact: ({ id, ttl }, context) =>
      answer(artifacts.promote(callerOf(context), id, millisecondsOf(ttl))),

    async batchPutArtifacts(request, context) {
      const items = request.items.map((item) => ({ spec: specFromMessage(item), content: item.content }));
      return resultsOf(context, await artifacts.putMany(callerOf(context), items), (artifact) => ({
        artifact: artifactMessage(artifact),
      }));
    },

    async batchGetArtifacts({ ids, includeContent }, context) {
      const outcomes = await artifacts.getMany(callerOf(context), ids, includeContent);
      return resultsOf(context, outcomes, ({ artifact, content }) => ({
        artifact: artifactMessage(artifact),
        content,
      }));
    },

    batchDeleteArtifacts: async ({ ids }, context) =>
      resultsOf(context, await artifacts.deleteMany(callerOf(context), ids), () => ({})),

    watchArtifacts: (_request, context) => watchMessages(door, callerOf(context), context.signal),
  });
}
