import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Artifact } from "../client.js";
import { Await, Empty } from "../parts/states.js";
import { useLoad } from "../state/load.js";

/** One page of the server's at a time, so that size does not matter. */
export function TextPreview({ artifact: { id, version, sizeBytes } }: { artifact: Artifact }): JSX.Element {
  const [offsets, setOffsets] = useState([0]);
  const offset = offsets.at(-1);
  const loaded = useLoad(({ client, signal }) => client.slice(id, { version, offset, signal }), [id, offset]);
  const next = loaded.value?.nextOffset;
  const isFirst = offsets.length === 1;
  if (sizeBytes === 0) return <Empty icon="file" title="It is empty" />;
  return (
    <>
      <Await loaded={loaded}>{({ text }) => <pre class="content">{text}</pre>}</Await>
      {(!isFirst || next !== undefined) && (
        <nav class="pager" aria-label="Parts">
          <span class="muted">Part {offsets.length}</span>
          <button
            type="button"
            aria-disabled={isFirst}
            onClick={() => isFirst || setOffsets(offsets.slice(0, -1))}
          >
            Previous
          </button>
          <button type="button" aria-disabled={!next} onClick={() => next && setOffsets([...offsets, next])}>
            Next
          </button>
        </nav>
      )}
    </>
  );
}
