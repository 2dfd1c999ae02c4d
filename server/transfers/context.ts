import type { Keyring } from "../access/keyring.js";
import type { StoreContext } from "../artifacts/context.js";
import type { BlobStores } from "../storage/blob-stores.js";

export interface TransferContext extends StoreContext {
  blobs: BlobStores;
  keyring: Keyring;
}
