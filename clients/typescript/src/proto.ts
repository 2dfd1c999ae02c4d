// The generated messages, enums and service descriptors, for use with `client.rpc`.
export * from "../../../gen/ts/coatcheck/v1/access_service_pb.js";
export * from "../../../gen/ts/coatcheck/v1/archive_service_pb.js";
export * from "../../../gen/ts/coatcheck/v1/artifact_pb.js";
export * from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
export * from "../../../gen/ts/coatcheck/v1/common_pb.js";
export * from "../../../gen/ts/coatcheck/v1/lineage_pb.js";
export * from "../../../gen/ts/coatcheck/v1/pipeline_pb.js";
export * from "../../../gen/ts/coatcheck/v1/policy_pb.js";
export * from "../../../gen/ts/coatcheck/v1/prompt_service_pb.js";
export * from "../../../gen/ts/coatcheck/v1/resource_service_pb.js";
export * from "../../../gen/ts/coatcheck/v1/session_service_pb.js";
export * from "../../../gen/ts/coatcheck/v1/tool_call_pb.js";
export * from "../../../gen/ts/coatcheck/v1/tool_execution_service_pb.js";
export * from "../../../gen/ts/coatcheck/v1/tool_pb.js";
export * from "../../../gen/ts/coatcheck/v1/transfer_service_pb.js";
export * from "../../../gen/ts/coatcheck/v1/workspace_pb.js";
export * from "../../../gen/ts/coatcheck/v1/workspace_service_pb.js";
