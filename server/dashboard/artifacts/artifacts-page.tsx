import type { JSX } from "preact";
import {
  type Artifact,
  type Client,
  CoatcheckError,
  type ListOptions,
  parseReference,
  type Scope,
} from "../client.js";
import { Filter, Search, toGlob } from "../parts/fields.js";
import { Page } from "../parts/page.js";
import { Empty } from "../parts/states.js";
import { PagedTable } from "../parts/table.js";
import { usePages } from "../state/pages.js";
import { hrefOf, hrefWith, type Params } from "../state/route.js";
import { ARTIFACT_COLUMNS, NoArtifacts } from "./columns.js";
import { UploadButton } from "./upload.js";

const TYPES = [
  ["", "Any type"],
  ["text/csv", "CSV"],
  ["application/json", "JSON"],
  ["text/", "Text"],
  ["image/", "Images"],
  ["application/pdf", "PDF"],
] as const;
const SCOPES = [
  ["", "Any scope"],
  ["session", "Session scope"],
  ["user", "User scope"],
  ["sandbox", "Sandbox scope"],
] as const;

/** A reference finds its artifact. What only looks like a bare ID may still be part of a name. */
async function* search(client: Client, text: string, options: ListOptions): AsyncGenerator<Artifact> {
  const id = parseReference(text)?.id;
  if (id || /^[a-z2-9]{15}$/.test(text)) {
    try {
      yield await client.get(id ?? text, { signal: options.signal });
      return;
    } catch (error) {
      if (id || !(error instanceof CoatcheckError) || error.retryable) throw error;
    }
  }
  yield* client.list({ ...options, nameGlob: toGlob(text) });
}

export function ArtifactsPage({ params }: { params: Params }): JSX.Element {
  const { q = "", type, scope, user, session } = params;
  const filter = { mimePrefix: type, scope: scope as Scope | undefined, userId: user, sessionId: session };
  const isFiltered = Boolean(q) || Object.values(filter).some(Boolean);
  // A filter may read every record to fill a page, which is too much to repeat.
  const pages = usePages(
    (client, options) => search(client, q.trim(), { ...filter, ...options }),
    [q, filter],
    {
      live: !isFiltered,
    },
  );
  const noMatch = (
    <Empty icon="search" title="No artifact matches">
      Try part of a name, a pattern such as <code>*.csv</code>, or a reference. Or{" "}
      <a href={hrefOf("artifacts")}>clear the filters</a>.
    </Empty>
  );
  return (
    <Page
      title="Artifacts"
      note="Newest first. Drop a file anywhere to check it in."
      actions={<UploadButton />}
    >
      <div class="row">
        <Search label="Search by name or reference" value={q} />
        <Filter label="Type" param="type" value={type} choices={TYPES} />
        <Filter label="Scope" param="scope" value={scope} choices={SCOPES} />
        {(user || session) && (
          <a class="chip" href={hrefWith({ user: undefined, session: undefined })} title="Remove this filter">
            {[user, session].filter(Boolean).join(" · ")} ×
          </a>
        )}
      </div>
      <section class="card" aria-label="Artifacts">
        <PagedTable
          pages={pages}
          columns={Object.values(ARTIFACT_COLUMNS)}
          keyOf={({ id }) => id}
          empty={isFiltered ? noMatch : <NoArtifacts />}
        />
      </section>
    </Page>
  );
}
