import {
  LineageDirection,
  type ArtifactVersion as VersionMessage,
} from "../../../gen/ts/coatcheck/v1/lineage_pb.js";
import { type Artifact, type ArtifactTarget, idOf, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import type { CallOptions } from "./options.js";

export interface ArtifactVersion {
  id: string;
  version: number;
}

/** How one version of an artifact was made. */
export interface Derivation {
  output: ArtifactVersion;
  inputs: ArtifactVersion[];
  tool: string;
  /** The call's ID in the audit. Empty when Coatcheck ran no tool. */
  callId: string;
}

export interface Lineage {
  /** The one asked about comes first. An input that is gone, or not the caller's to see, is missing. */
  artifacts: Artifact[];
  derivations: Derivation[];
  /** The walk stopped at its depth, or at 500 artifacts. */
  truncated: boolean;
}

export interface LineageOptions extends CallOptions {
  /** Both by default. */
  direction?: "ancestors" | "descendants";
  /** How many steps to go each way. The default is 10. */
  depth?: number;
}

export interface LineageApi {
  /**
   * What an artifact was made from, and what was made from it.
   *
   * @example
   * const { derivations } = await client.lineage(uri, { direction: "ancestors" });
   */
  lineage(id: ArtifactTarget, options?: LineageOptions): Promise<Lineage>;
}

const DIRECTIONS = { ancestors: LineageDirection.ANCESTORS, descendants: LineageDirection.DESCENDANTS };

const toVersion = ({ id, version }: VersionMessage): ArtifactVersion => ({ id, version: Number(version) });

export function createLineageApi({ call, required, rpc }: Connection): LineageApi {
  return {
    async lineage(id, options = {}) {
      const request = {
        id: idOf(id),
        depth: options.depth,
        direction: options.direction && DIRECTIONS[options.direction],
      };
      const { artifacts, derivations, truncated } = await call(options, (c) =>
        rpc.artifacts.getLineage(request, c),
      );
      return {
        artifacts: artifacts.map(toArtifact),
        derivations: derivations.map(({ output, inputs, tool, callId }) => ({
          output: toVersion(required(output)),
          inputs: inputs.map(toVersion),
          tool,
          callId,
        })),
        truncated,
      };
    },
  };
}
