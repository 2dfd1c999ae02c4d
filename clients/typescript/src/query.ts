import { type Artifact, type ArtifactTarget, idOf, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import { toIntegerField } from "./fields.js";
import { type JsonObject, parseJson } from "./json.js";
import type { CallOptions } from "./options.js";

/** One artifact, or several that are stacked into one table. A reference may have a `#/json/pointer`. */
export type QuerySource = ArtifactTarget | ArtifactTarget[];

export interface QueryOptions extends CallOptions {
  /** Further tables, by name. */
  tables?: Record<string, QuerySource>;
  /** Stores the answer under this filename, which ends in `.csv`, `.json` or `.parquet`. */
  saveAs?: string;
  /** Rows that take more bytes than this as JSON are stored. The default is 1 MiB. */
  maxBytes?: number;
}

interface AnswerFacts {
  columns: Array<{ name: string; type: string }>;
  rowCount: number;
  /** What was skipped, assumed or left as text when the tables were read. */
  notes: string[];
}

/**
 * Either all the rows or the artifact that holds them. In `rows`, a long integer is a bigint and a decimal
 * is a number; `rowsJson` has every digit.
 */
export type QueryResult<Row = JsonObject> = AnswerFacts &
  (
    | { rows: Row[]; rowsJson: string; artifact?: undefined; ticket?: undefined }
    | { rows?: undefined; rowsJson?: undefined; artifact: Artifact; ticket: string }
  );

export interface QueryApi {
  /**
   * Runs one SELECT on the server, over CSV, TSV, JSON, JSON Lines or Parquet. `source` is the table `data`.
   *
   * @example
   * const { rows } = await client.query(sales, "SELECT city, sum(total) AS total FROM data GROUP BY city");
   */
  query<Row = JsonObject>(
    source: QuerySource,
    sql: string,
    options?: QueryOptions,
  ): Promise<QueryResult<Row>>;
}

export function createQueryApi({ call, rpc }: Connection): QueryApi {
  const idsOf = (source: QuerySource): string[] => [source].flat().map(idOf);
  return {
    async query(source, sql, options = {}) {
      const [id, ...pages] = idsOf(source);
      const tables = Object.entries(options.tables ?? {}).map(([name, each]) => ({ name, ids: idsOf(each) }));
      if (pages.length > 0) tables.unshift({ name: "data", ids: pages });
      const request = {
        id,
        sql,
        tables,
        saveAs: options.saveAs,
        maxBytes: toIntegerField("maxBytes", options.maxBytes),
      };
      const answer = await call(options, (c) => rpc.artifacts.queryArtifact(request, c));
      const { rowsJson, artifact, ticket, notes } = answer;
      const columns = answer.columns.map(({ name, type }) => ({ name, type }));
      const facts = { columns, rowCount: Number(answer.rowCount), notes };
      return artifact
        ? { ...facts, artifact: toArtifact(artifact), ticket }
        : { ...facts, rows: parseJson(rowsJson), rowsJson };
    },
  };
}
