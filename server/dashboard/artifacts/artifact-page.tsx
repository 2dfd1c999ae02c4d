import type { JSX } from "preact";
import { type Artifact, type DescribedArtifact, stringifyJson } from "../client.js";
import { formatBytes, formatCount } from "../format.js";
import { Icon } from "../parts/icon.js";
import { Card, Page } from "../parts/page.js";
import { Await, Empty } from "../parts/states.js";
import { Facts, Name, ownerOf, Time } from "../parts/text.js";
import { copyText } from "../parts/toasts.js";
import { useLoad } from "../state/load.js";
import { hrefOf, hrefWith, type Params } from "../state/route.js";
import { ArtifactActions } from "./actions.js";
import { ImagePreview } from "./image-preview.js";
import { JsonPreview } from "./json-preview.js";
import { LineageGraph } from "./lineage-graph.js";
import { TablePreview } from "./table-preview.js";
import { TextPreview } from "./text-preview.js";
import { Versions } from "./versions.js";

/** The views that suit this content, the best first. */
function viewsOf({
  artifact,
  content,
  ticket,
}: DescribedArtifact): Array<[label: string, view: JSX.Element]> {
  const { table, outline, text } = content;
  const { mimeType } = artifact;
  const isImage = /^image\/(png|jpeg|gif|webp|avif|bmp|svg\+xml)\b/.test(mimeType);
  const isJson = outline || /[/+]json\b/.test(mimeType);
  const isText =
    text || isJson || /^text\/|xml|json/.test(mimeType) || (table && !mimeType.includes("parquet"));
  const views = {
    Table: table && <TablePreview artifact={artifact} table={table} />,
    Image: isImage && <ImagePreview artifact={artifact} />,
    JSON: isJson && <JsonPreview artifact={artifact} outline={outline} />,
    Text: isText && <TextPreview artifact={artifact} />,
    Preview: !(table || isImage || isText) && (
      <Empty icon="file" title="No preview for this type">
        Download it to open it.
      </Empty>
    ),
    Ticket: <pre class="content">{ticket}</pre>,
    Versions: <Versions artifact={artifact} />,
    Lineage: <LineageGraph artifact={artifact} />,
  };
  return Object.entries(views).filter((entry): entry is [string, JSX.Element] => Boolean(entry[1]));
}

function Details({ artifact }: { artifact: Artifact }): JSX.Element {
  const { id, sizeBytes, source, path, description, metadata } = artifact;
  const facts = {
    Type: <Name text={artifact.mimeType} />,
    Size: <span title={`${formatCount(sizeBytes)} bytes`}>{formatBytes(sizeBytes)}</span>,
    Version: artifact.version,
    Owner: <Name text={ownerOf(artifact)} />,
    Created: <Time time={artifact.createTime} />,
    Expires: <Time time={artifact.expireTime} />,
    Source: source && <Name text={source} />,
    Path: path && <Name text={path} />,
    Description: description,
    Metadata: Object.keys(metadata).length > 0 && <code>{stringifyJson(metadata)}</code>,
    "SHA-256": <code>{artifact.sha256}</code>,
  };
  return (
    <Card title="Details" actions={<a href={hrefOf("calls", { artifact: id })}>Its calls</a>}>
      <Facts facts={facts} />
    </Card>
  );
}

function Described({ described, tab }: { described: DescribedArtifact; tab?: string }): JSX.Element {
  const { artifact } = described;
  const views = viewsOf(described);
  const [current, view] = views.find(([label]) => label.toLowerCase() === tab) ?? views[0] ?? [];
  const reference = (
    <button
      type="button"
      class="reference"
      title="Copy the reference"
      onClick={() => copyText(artifact.uri, "reference")}
    >
      {artifact.uri}
      <Icon name="copy" />
    </button>
  );
  return (
    <Page
      title={artifact.filename || artifact.id}
      note={reference}
      actions={<ArtifactActions artifact={artifact} />}
    >
      <div class={current === "Lineage" ? "stack" : "with-side"}>
        <section class="card" aria-label="Content">
          <nav class="tabs" aria-label="Views">
            {views.map(([label]) => (
              <a key={label} href={hrefWith({ tab: label.toLowerCase() })} aria-current={label === current}>
                {label}
              </a>
            ))}
          </nav>
          <div key={artifact.version}>{view}</div>
        </section>
        <Details artifact={artifact} />
      </div>
    </Page>
  );
}

export function ArtifactPage({ id, params }: { id: string; params: Params }): JSX.Element {
  const loaded = useLoad(({ client, signal }) => client.describe(id, { signal }), [id]);
  return <Await loaded={loaded}>{(described) => <Described described={described} tab={params.tab} />}</Await>;
}
