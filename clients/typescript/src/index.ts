import { assembleClient, type Client } from "./client.js";
import { nodePlatform } from "./node-platform.js";
import type { ClientOptions } from "./options.js";

export * from "./api.js";

/**
 * A client for a Coatcheck server. What the options leave out comes from the environment.
 *
 * @example
 * const client = createClient();
 * const { uri } = await client.put("a,b\n1,2\n", { filename: "table.csv" });
 * await client.text(uri);
 */
export function createClient(options: ClientOptions = {}): Client {
  return assembleClient(nodePlatform, options);
}
