// An upstream whose one tool returns 100 MB of small records, as text and as structured content.
import { readFileSync } from "node:fs";
import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { inRepository } from "./processes.mjs";

const flights = JSON.parse(readFileSync(inRepository("node_modules/vega-datasets/data/flights-20k.json")));
const structuredContent = { rows: Array.from({ length: 26 }, () => flights).flat() };
const result = { content: [{ type: "text", text: JSON.stringify(structuredContent) }], structuredContent };

serveStdio(() => {
  const server = new McpServer({ name: "rows", version: "1.0.0" });
  server.registerTool("all", {}, () => result);
  return server;
});
