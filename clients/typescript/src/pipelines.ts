import { PipelineStepState } from "../../../gen/ts/coatcheck/v1/pipeline_pb.js";
import { type Artifact, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import { toJsonField } from "./fields.js";
import type { JsonObject } from "./json.js";
import { type ToolCallOptions, type ToolError, type ToolResult, toToolError, toToolResult } from "./tools.js";

export interface PipelineStep {
  /** The default is its position, counted from 1. */
  id?: string;
  tool: string;
  /** A value `step://ID` stands for the result of an earlier step. */
  args?: JsonObject | string;
  /** Earlier steps that must end first, besides those whose results it names. */
  after?: string[];
}

export interface PipelineStepOutcome {
  id: string;
  state: Lowercase<keyof typeof PipelineStepState>;
  callId: string;
  /** What holds its result, if that was stored. */
  artifacts: Artifact[];
  error: ToolError | undefined;
}

export interface PipelineOutcome {
  /** The last step's result, or an error that says which step failed and how to resume. */
  result: ToolResult;
  /** Empty when the plan was refused. */
  steps: PipelineStepOutcome[];
}

export interface PipelinesApi {
  /**
   * Runs several tools, each as soon as the results that it names are there.
   *
   * @example
   * const { result } = await client.tools.pipeline([
   *   { id: "read", tool: "files__read_text_file", args: { path: "sales.csv" } },
   *   { tool: "query_artifact", args: { id: "step://read", sql: "SELECT sum(total) FROM data" } },
   * ]);
   */
  pipeline(steps: PipelineStep[], options?: ToolCallOptions): Promise<PipelineOutcome>;
}

export function createPipelinesApi({ call, required, rpc: { tools } }: Connection): PipelinesApi {
  return {
    async pipeline(given, options) {
      const request = {
        steps: given.map(({ args, ...step }) => ({ ...step, argumentsJson: toJsonField(args) })),
        idempotencyKey: options?.idempotencyKey,
      };
      const { result, steps } = await call(options, (c) => tools.executePipeline(request, c));
      return {
        result: toToolResult(required(result)),
        steps: steps.map(({ id, state, callId, artifacts, error }) => ({
          id,
          state: (PipelineStepState[state] ?? "unspecified").toLowerCase() as PipelineStepOutcome["state"],
          callId,
          artifacts: artifacts.map(toArtifact),
          error: error && toToolError(error),
        })),
      };
    },
  };
}
