import { Health } from "../../../gen/ts/grpc/health/v1/health_pb.js";
import { ServerReflection } from "../../../gen/ts/grpc/reflection/v1/reflection_pb.js";
import { ServerReflection as EarlyReflection } from "../../../gen/ts/grpc/reflection/v1alpha/reflection_pb.js";
import { callRpc, route, rpc } from "../calls.js";
import { type Attempt, PUBLIC } from "../row.js";

const { check, list, watch } = Health.method;

export default [
  ...["GET /healthz", "HEAD /healthz", "GET /readyz", "HEAD /readyz"].map((covers) => route(covers, PUBLIC)),
  rpc(check, PUBLIC),
  rpc(list, PUBLIC),
  { ...rpc(watch, PUBLIC), attempt: (attempt: Attempt) => callRpc(attempt, watch, [{}], () => true) },
  ...[ServerReflection, EarlyReflection].map(({ method }) =>
    rpc(method.serverReflectionInfo, PUBLIC, () => ({ listServices: "" })),
  ),
];
