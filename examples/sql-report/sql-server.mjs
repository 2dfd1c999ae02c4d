// An MCP server that answers SQL with a ticket. It calls the client itself, so that rows go from the
// database to Coatcheck as a stream and are never all in memory.
import { readFileSync } from "node:fs";
import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { createClient, stringifyJson } from "coatcheck/client";
import { z } from "zod";

// Version 13 needs Node 22, and version 12 can abort on Node 24.
const driver = Number.parseInt(process.versions.node, 10) >= 22 ? "better-sqlite3-13" : "better-sqlite3";
const { default: Database } = await import(driver);

const FLIGHTS = new URL("../data/flights-200k.json", import.meta.resolve("vega-datasets"));

/** @returns {Buffer} The image of a database of 200,000 flights. */
function loadFlights() {
  const database = new Database(":memory:");
  database
    .prepare(`CREATE TABLE flights AS
      SELECT key + 1 AS id, value ->> 'delay' AS delay, value ->> 'distance' AS distance,
        CAST(value ->> 'time' AS INTEGER) AS hour
      FROM json_each(?)`)
    .run(readFileSync(FLIGHTS, "utf8"));
  return database.serialize();
}

/**
 * @param {Database.Statement} statement
 * @returns {AsyncGenerator<string>} Its rows as a JSON array, in pieces of about 64 KiB.
 */
async function* toJsonArray(statement) {
  let piece = "[";
  let separator = "";
  for (const row of statement.iterate()) {
    piece += separator + stringifyJson(row);
    separator = ",\n";
    if (piece.length < 65_536) continue;
    yield piece;
    piece = "";
  }
  yield `${piece}]`;
}

const coatcheck = createClient({ source: "sql" });
const database = new Database(loadFlights(), { readonly: true }).defaultSafeIntegers();

serveStdio(() => {
  const server = new McpServer({ name: "sql", version: "1.0.0" });
  server.registerTool(
    "query",
    {
      description:
        "Runs a SELECT on flights(id, delay, distance, hour), and returns a reference to the rows. " +
        "Pass that reference to a tool that takes rows.",
      inputSchema: z.object({ sql: z.string() }),
    },
    async ({ sql }, { mcpReq: { signal } }) => {
      const statement = database.prepare(sql);
      if (!statement.reader || !statement.readonly) throw new Error("Only a SELECT can be run.");
      const options = { filename: "rows.json", description: sql, signal };
      const rows = await coatcheck.put(toJsonArray(statement), options);
      return { content: [{ type: "text", text: await coatcheck.ticket(rows) }] };
    },
  );
  return server;
});
