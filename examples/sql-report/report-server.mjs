// An MCP server that summarises rows. Its handler knows nothing of Coatcheck: `withArtifacts` turns a
// reference into the rows before they are validated, and a long report into a ticket.
import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { withArtifacts } from "coatcheck/client";
import { z } from "zod";

/** @typedef {{ group: string, count: number, mean: number }} Group */

/**
 * @param {Record<string, unknown>[]} rows
 * @param {string} groupBy
 * @param {string} measure
 * @returns {Group[]}
 */
function summarise(rows, groupBy, measure) {
  const totals = new Map();
  for (const [index, row] of rows.entries()) {
    if (!Object.hasOwn(row, groupBy)) throw new Error(`Row ${index + 1} has no column "${groupBy}".`);
    if (typeof row[measure] !== "number") throw new Error(`Row ${index + 1} has no number in "${measure}".`);
    const group = String(row[groupBy]);
    const { count, sum } = totals.get(group) ?? { count: 0, sum: 0 };
    totals.set(group, { count: count + 1, sum: sum + row[measure] });
  }
  const { compare } = new Intl.Collator("en", { numeric: true });
  return [...totals]
    .map(([group, { count, sum }]) => ({ group, count, mean: sum / count }))
    .sort((a, b) => compare(a.group, b.group));
}

serveStdio(() => {
  const server = withArtifacts(new McpServer({ name: "report", version: "1.0.0" }));
  server.registerTool(
    "report",
    {
      description: "Counts rows by one column, and averages another.",
      inputSchema: z.object({
        rows: z
          .array(z.record(z.string(), z.unknown()))
          .describe("The rows, or an artifact:// reference to them"),
        group_by: z.string(),
        measure: z.string(),
      }),
      outputSchema: z.object({
        rows: z.number(),
        groups: z.array(z.object({ group: z.string(), count: z.number(), mean: z.number() })),
      }),
    },
    async ({ rows, group_by, measure }) => {
      const groups = summarise(rows, group_by, measure);
      const lines = groups.map(({ group, count, mean }) => `${group}\t${count}\t${mean.toFixed(1)}`);
      const text = [`${rows.length} rows`, `${group_by}\tcount\tmean ${measure}`, ...lines].join("\n");
      return { content: [{ type: "text", text }], structuredContent: { rows: rows.length, groups } };
    },
  );
  return server;
});
