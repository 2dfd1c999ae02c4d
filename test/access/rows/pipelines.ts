import { ArtifactService, ToolExecutionService } from "../../../clients/typescript/src/proto.js";
import { rpc, tool } from "../calls.js";
import { CHANGES, READS, READS_LENT } from "../row.js";

export default [
  rpc(ArtifactService.method.getLineage, READS, ({ id }) => ({ id })),
  rpc(ArtifactService.method.putArtifact, { ...CHANGES, otherGrant: READS_LENT.otherGrant }, ({ id }) => ({
    derivedFrom: [id],
  })),
  rpc(ToolExecutionService.method.executePipeline, READS, ({ id }) => ({
    steps: [{ tool: "read_artifact", argumentsJson: JSON.stringify({ id }) }],
  })),
  tool("run_pipeline", CHANGES, ({ id }) => ({ steps: [{ tool: "delete_artifact", arguments: { id } }] })),
];
