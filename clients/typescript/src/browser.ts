import { browserPlatform } from "./browser-platform.js";
import { assembleClient, type Client } from "./client.js";
import type { ClientOptions } from "./options.js";

export * from "./api.js";

/**
 * A client for a Coatcheck server that lists this page's origin in `allowedOrigins`.
 *
 * @example
 * const { uri } = await createClient({ addr: "https://files.example.com", token }).put(input.files[0]);
 */
export function createClient(options: ClientOptions = {}): Client {
  return assembleClient(browserPlatform, options);
}
