import { randomBytes } from "node:crypto";
import { createClient } from "coatcheck/client";
import { ArtifactService } from "../../../dist/gen/ts/coatcheck/v1/artifact_service_pb.js";
import { httpLoad, rpcLoad } from "./h2load.mjs";
import { inTurn } from "./measure.mjs";

const { readArtifact, putArtifact, batchPutArtifacts } = ArtifactService.method;
const BATCH = 100;
/** An artifact's checksum alone takes this much of an answer. */
const ARTIFACT_BYTES = 64;

export const SMALL = { filename: "note.txt", content: Buffer.from(randomBytes(512).toString("hex")) };

/** Measurements of reading and putting 1 KiB by RPC. */
export async function smallLoads(bench, url, protocol) {
  const { id } = await createClient({ addr: url }).put(SMALL.content, { filename: SMALL.filename });
  const common = { url, protocol };
  return {
    id,
    read: rpcLoad(bench, { ...common, method: readArtifact, message: { id }, answerBytes: 1024 }),
    put: rpcLoad(bench, { ...common, method: putArtifact, message: SMALL, answerBytes: ARTIFACT_BYTES }),
  };
}

async function overProtocol(bench, protocol, name) {
  const bare = await bench.listening("bare-connect.mjs", protocol);
  const { url } = await bench.coatcheck({});
  const { id, read, put } = await smallLoads(bench, url, protocol);
  const batches = rpcLoad(bench, {
    url,
    protocol,
    method: batchPutArtifacts,
    message: { items: Array(BATCH).fill(SMALL) },
    answerBytes: BATCH * ARTIFACT_BYTES,
  });
  const urls = [`${url}/v1/artifacts/${id}/content`];
  const rates = await inTurn({
    empty: rpcLoad(bench, {
      ...bare,
      protocol,
      method: readArtifact,
      message: { id },
      answerBytes: 1024,
    }),
    read,
    put,
    batch: async () => BATCH * (await batches()),
    ...(protocol === "connect" && { http: httpLoad(bench, { urls, answerBytes: 1024 }) }),
  });

  const empty = { against: "an empty Connect handler", baseline: rates.empty, unit: "/s" };
  const single = { against: "our own single put", baseline: rates.put, unit: "/s" };
  return [
    { work: `read 1 KiB by ${name}`, ours: rates.read, ...empty, atLeast: 0.8 },
    { work: `durable put of 1 KiB by ${name}`, ours: rates.put, ...empty, atLeast: 0.6 },
    { work: `durable batch put, ${BATCH} × 1 KiB, by ${name}`, ours: rates.batch, ...single, atLeast: 4 },
    ...(rates.http ? [{ work: "read 1 KiB by HTTP", ours: rates.http, ...empty, atLeast: 2 }] : []),
  ];
}

export const grpc = (bench) => overProtocol(bench, "grpc", "gRPC");
export const connect = (bench) => overProtocol(bench, "connect", "Connect");
