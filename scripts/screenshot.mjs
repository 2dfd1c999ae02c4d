// Makes docs/dashboard.png from real calls: files of vega-datasets, copied between two filesystem servers.
// It needs a build, and Chromium at /usr/bin/chromium or CHROMIUM_PATH.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "coatcheck/client";
import { chromium } from "playwright-core";

const FILES = [
  "airports.csv",
  "movies.json",
  "weather.csv",
  "jobs.json",
  "us-10m.json",
  "birdstrikes.csv",
  "flights-5k.json",
  "seattle-weather-hourly-normals.csv",
  "earthquakes.json",
  "unemployment-across-industries.json",
  "football.json",
  "zipcodes.csv",
];
const data = realpathSync("node_modules/vega-datasets/data");
const folder = realpathSync(mkdtempSync(join(tmpdir(), "coatcheck-screenshot-")));
const filesystem = (root) => ({
  command: process.execPath,
  args: [realpathSync("node_modules/@modelcontextprotocol/server-filesystem/dist/index.js"), root],
});
const config = join(folder, "coatcheck.json");
const mcpServers = { inbox: filesystem(data), archive: filesystem(folder) };
writeFileSync(config, JSON.stringify({ dataDir: "data", logLevel: "error", mcpServers }));

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM_PATH ?? "/usr/bin/chromium" });
const args = ["dist/server/cli/main.js", "serve", "--config", config, "--listen", "127.0.0.1:0"];
const server = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
const exited = once(server, "exit");
try {
  const [addr] = /http:\S+/.exec(await once(server.stdout, "data"));
  const client = createClient({ addr });
  for (const name of FILES) {
    const { artifacts } = await client.tools.call("inbox__read_text_file", { path: join(data, name) });
    const copy = { path: join(folder, name), content: artifacts[0].uri };
    const { isError, text } = await client.tools.call("archive__write_file", copy);
    if (isError) throw new Error(text);
  }

  const page = await browser.newPage({ viewport: { width: 1280, height: 820 } });
  await page.goto(`${addr}/ui`);
  for (const text of ["Created", "2 of 2", "Result stored", "in this sandbox"])
    await page.getByText(text).waitFor();
  await page.screenshot({ path: "docs/dashboard.png" });
} finally {
  await browser.close();
  server.kill();
  await exited;
  rmSync(folder, { recursive: true, force: true });
}
