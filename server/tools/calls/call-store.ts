import type { Caller } from "../../access/caller.js";
import type { Artifact } from "../../artifacts/artifact.js";
import type { CallerStore, Store } from "../tickets/store.js";
import type { CallFacts } from "../tool.js";

/** The store as one call sees it. Each artifact that the call looks at is noted among its inputs. */
export function storeForCall(
  { artifacts, ...rest }: Store,
  caller: Caller,
  { inputs }: CallFacts,
): CallerStore {
  function note(artifact: Artifact): Artifact {
    if (!inputs.some(({ id, version }) => id === artifact.id && version === artifact.version))
      inputs.push(artifact);
    return artifact;
  }
  function noted<T extends { artifact: Artifact }>(found: T): T {
    note(found.artifact);
    return found;
  }

  return {
    ...rest,
    caller,
    artifacts: {
      ...artifacts,
      get: async (...call) => note(await artifacts.get(...call)),
      open: async (...call) => noted(await artifacts.open(...call)),
      read: async (...call) => noted(await artifacts.read(...call)),
    },
  };
}
