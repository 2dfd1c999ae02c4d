// The baseline for small calls: Connect's own Node adapter, and a handler that only returns 1 KiB.
import http from "node:http";
import http2 from "node:http2";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { ArtifactService } from "../../../dist/gen/ts/coatcheck/v1/artifact_service_pb.js";

const content = new Uint8Array(1024);
const handle = connectNodeAdapter({
  routes: (router) => router.rpc(ArtifactService.method.readArtifact, () => ({ content })),
});
const server = (process.argv[2] === "grpc" ? http2 : http).createServer(handle);
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
