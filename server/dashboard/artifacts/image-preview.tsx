import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Artifact } from "../client.js";
import { formatBytes } from "../format.js";
import { Await, Empty } from "../parts/states.js";
import { useLoad } from "../state/load.js";

const MAX_BYTES = 20_000_000;

/** Not a blob URL: opened in a tab of its own, an SVG at one would share this page's origin. */
function toDataUrl(bytes: Uint8Array, type: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result as string);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(new Blob([bytes as Uint8Array<ArrayBuffer>], { type }));
  });
}

function Picture({ artifact: { id, version, mimeType, filename } }: { artifact: Artifact }): JSX.Element {
  const [isBroken, setBroken] = useState(false);
  const loaded = useLoad(
    async ({ client, signal }) => toDataUrl(await client.read(id, { version, signal }), mimeType),
    [id],
  );
  if (isBroken) {
    return (
      <Empty icon="image" title="This image cannot be drawn">
        It is damaged, or it is not {mimeType}.
      </Empty>
    );
  }
  return (
    <Await loaded={loaded}>
      {(src) => (
        <div class="picture">
          <img src={src} alt={filename} onError={() => setBroken(true)} />
        </div>
      )}
    </Await>
  );
}

export function ImagePreview({ artifact }: { artifact: Artifact }): JSX.Element {
  if (artifact.sizeBytes <= MAX_BYTES) return <Picture artifact={artifact} />;
  return (
    <Empty icon="image" title="Too large to preview">
      Images up to {formatBytes(MAX_BYTES)} are shown. Download this one to see it.
    </Empty>
  );
}
