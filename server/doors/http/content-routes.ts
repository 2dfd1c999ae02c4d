import type { OutgoingHttpHeaders } from "node:http";
import { create, toJsonString } from "@bufbuild/protobuf";
import contentDisposition from "content-disposition";
import { PutArtifactResponseSchema } from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import type { OpenedArtifact } from "../../artifacts/artifact.js";
import { authenticate, type Door } from "../door.js";
import { artifactMessage } from "../rpc/messages.js";
import { sendJson, uploadBodyOf, writeChunks } from "./exchange.js";
import type { Route } from "./route.js";
import { uploadSpec } from "./upload-spec.js";

/** Stored content is anyone's, so a browser must never run it, nor embed it in another site. */
function downloadHeaders({ artifact, length }: OpenedArtifact): OutgoingHttpHeaders {
  const { filename } = artifact;
  return {
    "content-type": artifact.mimeType,
    "content-length": length,
    // Clients disagree about Latin-1 in a header. An ASCII fallback puts the real name in `filename*`.
    "content-disposition": contentDisposition(filename, { fallback: filename.replace(/[^ -~]/gu, "_") }),
    "content-security-policy": "sandbox; default-src 'none'",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
  };
}

/** Bulk bytes in and out, without the framing and per-call cost of RPC. */
export function contentRoutes({ app }: Door): Route[] {
  return [
    {
      methods: ["POST"],
      path: "/v1/artifacts",
      async handle(request, response, { query }) {
        const caller = await authenticate(app, request);
        const artifact = await app.artifacts.put(
          caller,
          uploadSpec(query, request.headers),
          uploadBodyOf(request),
        );
        const answer = create(PutArtifactResponseSchema, { artifact: artifactMessage(artifact) });
        sendJson(response, 200, toJsonString(PutArtifactResponseSchema, answer));
      },
    },
    {
      methods: ["GET", "HEAD"],
      path: /^\/v1\/artifacts\/(.+)\/content$/,
      async handle(request, response, { params: [id = ""] }) {
        const opened = await app.artifacts.open(await authenticate(app, request), id);
        const chunks = request.method === "HEAD" ? [] : opened.chunks;
        await writeChunks(response, () => response.writeHead(200, downloadHeaders(opened)), chunks);
        response.end();
      },
    },
  ];
}
