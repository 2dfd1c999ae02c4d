import { useState } from "preact/hooks";

export interface Action {
  busy: boolean;
  error: unknown;
  /** Ignored while an earlier one runs. */
  run(work: () => Promise<unknown>): void;
}

/** Something that the user starts, and whose failure is shown beside it. */
export function useAction(): Action {
  const [{ busy, error }, setState] = useState<{ busy: boolean; error?: unknown }>({ busy: false });
  return {
    busy,
    error,
    run(work) {
      if (busy) return;
      setState({ busy: true });
      work().then(
        () => setState({ busy: false }),
        (failure) => setState({ busy: false, error: failure }),
      );
    },
  };
}
