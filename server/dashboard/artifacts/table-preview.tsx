import { parseTree } from "jsonc-parser";
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { type Artifact, formatReference, type QueryResult, type TableDescription } from "../client.js";
import { countOf } from "../format.js";
import { submitting } from "../parts/fields.js";
import { Problem } from "../parts/states.js";
import { useLoad } from "../state/load.js";
import { ArtifactLink } from "./columns.js";
import { sourceOf } from "./json-preview.js";

const MAX_ROWS = 500;
const FIRST_ROWS = 100;
/** Well under the size at which the server stores an answer, which merely looking must not cause. */
const FIRST_BYTES = 200_000;

/** Each cell is JSON, unless it was cut. */
type Cells = Pick<TableDescription, "columns" | "rows">;

function cellsOf(columns: Cells["columns"], json: string): Cells {
  const rows = (parseTree(json)?.children ?? [])
    .slice(0, MAX_ROWS)
    .map(({ children = [] }) =>
      children.map(({ children: [, value] = [] }) => (value ? sourceOf(json, value) : "")),
    );
  return { columns, rows };
}

function Cell({ json }: { json: string }): JSX.Element {
  const node = parseTree(json);
  const text = node?.type === "string" ? node.value : json;
  return (
    <td class={node?.type} title={text}>
      {text}
    </td>
  );
}

function Grid({ columns, rows }: Cells): JSX.Element {
  const isNumber = (index: number): boolean => rows.some((row) => /^-?\d/.test(row[index] ?? ""));
  return (
    <div class="scroll tall">
      <table class="grid">
        <thead>
          <tr>
            {columns.map(({ name, type }, index) => (
              <th key={index} scope="col" class={isNumber(index) ? "number" : undefined}>
                {name} <small>{type.toLowerCase()}</small>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, line) => (
            <tr key={line}>
              {row.map((json, index) => (
                <Cell key={index} json={json} />
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function summaryOf({ rowCount, notes, artifact }: QueryResult): string {
  const shown = rowCount > MAX_ROWS && !artifact ? `, of which the first ${MAX_ROWS} are shown` : "";
  return [`The answer has ${countOf(rowCount, "row")}${shown}.`, ...notes].join(" ");
}

function runOnEnter(event: KeyboardEvent): void {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  (event.target as HTMLTextAreaElement).form?.requestSubmit();
}

export function TablePreview({
  artifact,
  table,
}: {
  artifact: Artifact;
  table: TableDescription;
}): JSX.Element {
  const rowBytes = artifact.sizeBytes / Math.max(1, table.rowCount) + 20 * table.columnCount;
  const first = `SELECT * FROM data LIMIT ${Math.max(1, Math.min(FIRST_ROWS, Math.floor(FIRST_BYTES / rowBytes)))}`;
  const [query, setQuery] = useState({ sql: first, runs: 0 });
  const { value, error, pending } = useLoad(
    async ({ client, signal }) => {
      const source = formatReference({ id: artifact.id, pointer: table.pointer || undefined });
      const answer = await client.query(source, query.sql, { signal });
      return { answer, cells: answer.artifact ? undefined : cellsOf(answer.columns, answer.rowsJson) };
    },
    [query],
  );
  // The description's few rows are there at once, and also where the query engine is not installed.
  const cells = value ? value.cells : query.runs === 0 && table;
  const stored = value?.answer.artifact;
  return (
    <>
      <form class="sql" onSubmit={submitting(({ sql = "" }) => setQuery({ sql, runs: query.runs + 1 }))}>
        <textarea
          name="sql"
          aria-label="SQL"
          rows={1}
          spellcheck={false}
          defaultValue={first}
          onKeyDown={runOnEnter}
        />
        <button type="submit" class="primary">
          Run
        </button>
      </form>
      <Problem error={error} />
      {cells && <Grid {...cells} />}
      <p class="note" aria-live="polite">
        The table <code>data</code> has {table.isEstimate && "about "}
        {countOf(table.rowCount, "row")}. {pending ? "Running…" : value && summaryOf(value.answer)}
        {stored && (
          <>
            {" "}
            It is large, so it was stored as <ArtifactLink {...stored} />
          </>
        )}
      </p>
    </>
  );
}
