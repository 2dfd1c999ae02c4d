import { timestampDate } from "@bufbuild/protobuf/wkt";
import type { Connection } from "./connection.js";
import type { Scope } from "./fields.js";
import type { CallOptions } from "./options.js";

export interface ServerInfo {
  version: string;
  /** The newest stored format that it reads. */
  formatVersion: number;
  startTime: Date;
  /** Whether every call needs a token. */
  tokenMode: boolean;
  metadataProvider: string;
  blobProvider: string;
  /** The scopes that have a blob store of their own. */
  scopeProviders: Partial<Record<Scope, string>>;
  /** By their names under `limits` in the configuration. Sizes are bytes, and timeouts milliseconds. */
  limits: Record<string, number>;
  ticketThresholdBytes: number;
}

export interface ServerInfoApi {
  /**
   * The server's version, providers and limits.
   *
   * @example
   * const { version, limits } = await client.serverInfo();
   * console.log(`Coatcheck ${version} takes artifacts of up to ${limits.artifactBytes} bytes`);
   */
  serverInfo(options?: CallOptions): Promise<ServerInfo>;
}

export function createServerInfoApi({ call, required, rpc: { server } }: Connection): ServerInfoApi {
  return {
    async serverInfo(options) {
      const { $typeName: _, $unknown: __, ...info } = await call(options, (c) => server.getServerInfo({}, c));
      return {
        ...info,
        startTime: timestampDate(required(info.startTime)),
        limits: Object.fromEntries(Object.entries(info.limits).map(([name, value]) => [name, Number(value)])),
        ticketThresholdBytes: Number(info.ticketThresholdBytes),
      };
    },
  };
}
