import { createConnectRouter } from "@connectrpc/connect";
import type { UniversalServerResponse } from "@connectrpc/connect/protocol";
import { universalRequestFromNodeRequest } from "@connectrpc/connect-node";
import { ArtifactService as MlcartifactService } from "../../../gen/ts/artifact/v1/artifact_pb.js";
import { authenticate, type Door } from "../door.js";
import { bodyOf, type HttpRequest, type HttpResponse, uploadBodyOf, writeChunks } from "../http/exchange.js";
import type { Route } from "../http/route.js";
import { codeOfAnswer } from "./errors.js";
import { contextValuesFor, createInterceptor } from "./interceptor.js";
import { createMessageLimit, type MessageLimit } from "./message-limit.js";
import { mlcartifactLimit } from "./mlcartifact-service.js";
import { SERVICES } from "./services.js";

async function send(
  response: HttpResponse,
  { status, header, body, trailer }: UniversalServerResponse,
): Promise<void> {
  await writeChunks(
    response,
    () => response.writeHead(status, header && Object.fromEntries(header)),
    body ?? [],
  );
  if (trailer) response.addTrailers(Object.fromEntries(trailer));
  response.end();
}

/** One route for each RPC, which speaks gRPC, gRPC-Web and Connect. */
export function rpcRoutes(door: Door): Route[] {
  const { limits } = door.app.config;
  const limit = createMessageLimit(door.app);
  const router = createConnectRouter({
    interceptors: [createInterceptor(door.app)],
    readMaxBytes: limit.readMaxBytes,
    acceptCompression: limit.acceptCompression,
    // Requests may be compressed, but responses never are: gzip halves the speed of a local download.
    compressMinBytes: Number.POSITIVE_INFINITY,
    // A misspelt field in hand-written JSON would otherwise be dropped in silence.
    jsonOptions: { ignoreUnknownFields: false },
  });
  for (const register of SERVICES) register(router, door);

  // A message is read before its sender is known, so only a valid caller gets the higher limit.
  const higher = createMessageLimit(door.app, mlcartifactLimit(door.app.config));
  const mlcartifactLimitOf = (request: HttpRequest): Promise<MessageLimit> =>
    authenticate(door.app, request).then(
      () => higher,
      () => limit,
    );

  return router.handlers.map((handler) => ({
    methods: handler.allowedMethods,
    path: handler.requestPath,
    rpc: handler.requestPath.slice(1),
    async handle(request, response, { visit }) {
      const { bounded } = handler.service === MlcartifactService ? await mlcartifactLimitOf(request) : limit;
      const call = universalRequestFromNodeRequest(
        request,
        response,
        undefined,
        contextValuesFor(request, visit),
      );
      // Given this header, Connect would refuse a large message before `limit` could.
      call.header.delete("content-length");
      const read = handler.method.methodKind === "client_streaming" ? uploadBodyOf : bodyOf;
      const answer = await handler({ ...call, body: bounded(request, read(request, limits)) });
      await send(response, answer);
      visit.code ??= codeOfAnswer(answer);
    },
  }));
}
