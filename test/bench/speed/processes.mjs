// What the benchmarks start. All of it ends, and its files go, when the case is over.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

export const inRepository = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));
export const PROGRAM = inRepository("dist/server/cli/main.js");
export const officialServer = (name) =>
  inRepository(`node_modules/@modelcontextprotocol/server-${name}/dist/index.js`);

export function createBench() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "coatcheck-bench-")));
  const endings = [() => rmSync(folder, { recursive: true, force: true })];
  let files = 0;

  function file(content) {
    const path = join(folder, `file-${++files}`);
    writeFileSync(path, content);
    return path;
  }
  const configFile = (config) =>
    file(JSON.stringify({ dataDir: `data-${files}`, logLevel: "error", ...config }));

  /** A server that prints its URL once it listens. */
  async function listening(args) {
    const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
    const exited = once(child, "exit");
    endings.push(() => child.kill() && exited);
    const [line] = await Promise.race([once(child.stdout, "data"), exited]);
    return { url: /http:\S+/.exec(String(line))[0], pid: child.pid };
  }

  return {
    folder,
    file,
    configFile,
    listening: (script, ...args) => listening([inRepository(`test/bench/speed/${script}`), ...args]),
    atEnd: (ending) => endings.push(ending),
    coatcheck: (config) =>
      listening([PROGRAM, "serve", "--listen", "127.0.0.1:0", "--config", configFile(config)]),
    /** An MCP host that has started a server on stdio and listed its tools. */
    async host(args) {
      const host = new Client({ name: "bench", version: "1.0.0" });
      const transport = new StdioClientTransport({
        command: process.execPath,
        args,
        stderr: "ignore",
        maxBufferSize: 2 ** 28,
      });
      endings.push(() => host.close());
      await host.connect(transport);
      await host.listTools();
      async function call(name, given) {
        const result = await host.callTool({ name, arguments: given });
        if (result.isError) throw new Error(result.content[0].text);
        return result.content[0].text;
      }
      return { call, pid: transport.pid, close: () => host.close() };
    },
    async end() {
      for (const ending of endings.reverse()) await ending();
    },
  };
}
