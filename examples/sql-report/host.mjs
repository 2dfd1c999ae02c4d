// Plays the host and the model: asks one server for 50,000 rows, and hands the other only their reference.
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

/** A host gives its servers only the environment that it is told to. */
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => name.startsWith("ARTIFACT_")));
let carriedBytes = 0;

/**
 * Starts a server, and calls one of its tools.
 *
 * @param {string} file
 * @param {{ name: string, arguments: Record<string, unknown> }} call
 * @returns {Promise<string>} The text that a model would see.
 */
async function callTool(file, call) {
  const client = new Client({ name: "host", version: "1.0.0" });
  const args = [fileURLToPath(new URL(file, import.meta.url))];
  await client.connect(new StdioClientTransport({ command: process.execPath, args, env }));
  try {
    await client.listTools();
    const result = await client.callTool(call);
    if (result.isError) throw new Error(result.content[0].text);
    carriedBytes += Buffer.byteLength(JSON.stringify([call, result]));
    console.log(`> ${call.name} ${JSON.stringify(call.arguments)}\n${result.content[0].text}\n`);
    return result.content[0].text;
  } finally {
    await client.close();
  }
}

try {
  const sql = "SELECT * FROM flights WHERE id % 4 = 0";
  const ticket = await callTool("sql-server.mjs", { name: "query", arguments: { sql } });
  const [rows] = /artifact:\/\/\w+/.exec(ticket);
  await callTool("report-server.mjs", {
    name: "report",
    arguments: { rows, group_by: "hour", measure: "delay" },
  });
  console.log(`The host carried ${carriedBytes} bytes.`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
