import type { App } from "../app.js";
import { CoatcheckError } from "../errors.js";

export interface StoreFlags {
  config?: string;
  dataDir?: string;
}

/** Opens the configured stores beside any running server, without starting its upstreams. */
export async function withStores<T>(
  { config: file, dataDir }: StoreFlags,
  work: (app: App) => Promise<T>,
): Promise<T> {
  const [{ loadConfig }, { createApp }] = await Promise.all([
    import("../config/load.js"),
    import("../app.js"),
  ]);
  const config = loadConfig({ file, flags: { dataDir }, env: process.env });
  const { metadata, blobs, scopes } = config.storage;
  if ([metadata, blobs, ...Object.values(scopes)].some(({ provider }) => provider === "memory")) {
    throw new CoatcheckError(
      "failed_precondition",
      "STORE_UNUSABLE",
      "A memory store exists only inside its server.",
      {
        fix: "Go through that server, with --addr.",
      },
    );
  }
  const app = await createApp({ ...config, mcpServers: {} });
  try {
    return await work(app);
  } finally {
    await app.close();
  }
}
