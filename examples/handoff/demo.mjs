// Copies a 2 MB file between two unmodified MCP servers, and counts what a model would have seen.
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { countTokens } from "gpt-tokenizer";

const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const folder = realpathSync(mkdtempSync(join(tmpdir(), "coatcheck-demo-")));

function filesystemServer(name) {
  mkdirSync(join(folder, name));
  const program = inRepository("node_modules/@modelcontextprotocol/server-filesystem/dist/index.js");
  return { command: process.execPath, args: [program, join(folder, name)] };
}

const config = join(folder, "coatcheck.json");
const mcpServers = { inbox: filesystemServer("inbox"), archive: filesystemServer("archive") };
writeFileSync(config, JSON.stringify({ dataDir: "data", logLevel: "warn", mcpServers }));
const from = join(folder, "inbox", "zipcodes.csv");
const to = join(folder, "archive", "zipcodes.csv");
copyFileSync(inRepository("node_modules/vega-datasets/data/zipcodes.csv"), from);

const host = new Client({ name: "demo", version: "1.0.0" });
let tokens = 0;

/** Makes a call as a model would, and counts the call and its whole result. */
async function call(name, args) {
  const request = { name, arguments: args };
  const result = await host.callTool(request);
  tokens += countTokens(JSON.stringify(request)) + countTokens(JSON.stringify(result));
  console.log(`→ ${name} ${JSON.stringify(args)}\n← ${result.content[0].text.replaceAll("\n", "\n  ")}\n`);
  if (result.isError) throw new Error(`${name} failed.`);
  return result.content[0].text;
}

try {
  const args = [inRepository("dist/server/cli/main.js"), "mcp", "--config", config];
  await host.connect(new StdioClientTransport({ command: process.execPath, args }));
  await host.listTools();

  const ticket = await call("inbox__read_text_file", { path: from });
  await call("archive__write_file", { path: to, content: /artifact:\/\/\w+/.exec(ticket)[0] });

  const original = readFileSync(from);
  if (!original.equals(readFileSync(to))) throw new Error("The copy differs from the original.");
  const fileTokens = countTokens(original.toString());
  const format = (count) => count.toLocaleString("en-US").padStart(9);
  console.log(`The copy is identical: ${original.length.toLocaleString("en-US")} bytes.`);
  console.log(`Without Coatcheck ${format(2 * fileTokens)} tokens (the file, read once and written once)`);
  console.log(`With Coatcheck    ${format(tokens)} tokens (both calls and both results)`);
  console.log(`Saved             ${format(2 * fileTokens - tokens)} tokens`);
} finally {
  await host.close();
  rmSync(folder, { recursive: true, force: true });
}
