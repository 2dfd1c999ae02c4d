import type { JSX } from "preact";
import type { Workspace } from "../client.js";
import { formatBytes, formatCount } from "../format.js";
import { Icon } from "../parts/icon.js";
import { Page } from "../parts/page.js";
import { Empty } from "../parts/states.js";
import { type Column, PagedTable } from "../parts/table.js";
import { Name, ownerOf, Time } from "../parts/text.js";
import { usePages } from "../state/pages.js";
import { hrefOf } from "../state/route.js";

const COLUMNS: Column<Workspace>[] = [
  {
    title: "Name",
    kind: "main",
    cell: ({ id, name }) => (
      <a href={hrefOf("workspaces", { id })}>
        <Icon name="folder" />
        <Name text={name} />
      </a>
    ),
  },
  { title: "Owner", cell: (workspace) => <Name text={ownerOf(workspace)} /> },
  { title: "Files", kind: "number", cell: ({ totals }) => formatCount(totals.files) },
  { title: "Size", kind: "number", cell: ({ totals }) => formatBytes(totals.sizeBytes) },
  { title: "Changed", kind: "number", cell: ({ updateTime }) => <Time time={updateTime} /> },
  { title: "Expires", kind: "number", cell: ({ expireTime }) => <Time time={expireTime} /> },
];

export function WorkspacesPage(): JSX.Element {
  const pages = usePages((client, options) => client.workspaces.list(options), [], { live: true });
  const empty = (
    <Empty icon="folder" title="No workspaces">
      Make one with <code>coatcheck workspace create NAME</code>.
    </Empty>
  );
  return (
    <Page title="Workspaces" note="Trees of files, with checkpoints to go back to.">
      <section class="card" aria-label="Workspaces">
        <PagedTable pages={pages} columns={COLUMNS} keyOf={({ id }) => id} empty={empty} />
      </section>
    </Page>
  );
}
