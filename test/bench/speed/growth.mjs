// Each kind of work at a usual size and at ten times that. Name some in BENCH_ONLY, as a regular expression.
import { createClient } from "coatcheck/client";
import { median, timeOf, watchGrowth } from "./measure.mjs";
import { inRepository } from "./processes.mjs";

const FACTOR = 10;
/** Linear work gives ten, and less where a call has a fixed cost. The rest allows for noise. */
const AT_MOST = 12;
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);
/** A process's memory moves by this much anyway, as garbage waits to be collected. */
const NOISE_MIB = 16;

const times = (length, make) => Array.from({ length }, (_, n) => make(n));
const row = (n) => ({ id: n, city: `City ${n % 977}`, amount: ((n * 37) % 10_000) + 0.25 });
const table = (rows, mark = ".") =>
  `id;city;amount\n${times(rows, (n) => `${Object.values(row(n)).join(";").replace(".", mark)}\n`).join("")}`;
const json = (rows) => JSON.stringify(times(rows, row));
const SUM = "SELECT city, sum(amount) FROM data GROUP BY city ORDER BY city LIMIT 3";

const stored = (filename, content, work) => async (rpc, size, client) => {
  const { id } = await client.put(content(size), { filename });
  return () => work(rpc.artifacts, id, size);
};
const patched = (content, patch) =>
  stored("a.txt", content, async (artifacts, id, size) => {
    const copy = (await artifacts.copyArtifact({ id })).artifact.id;
    await artifacts.patchArtifact({ id: copy, patch: patch(size) });
  });
const query = (artifacts, id) => artifacts.queryArtifact({ id, sql: SUM });
const describe = (artifacts, id) => artifacts.describeArtifact({ id });

const called = (name, args) => async (rpc, size) => async () => {
  const { result } = await rpc.tools.executeTool({ name, argumentsJson: JSON.stringify(args(size)) });
  if (result.artifacts.length === 0) throw new Error(result.text);
};
const parsed = (text) => async (rpc, size) => {
  const request = { text: text(size), toolsJson: '[{"name":"save"}]' };
  return () => rpc.tools.parseToolCalls(request);
};

let workspaces = 0;
async function tree(rpc, files) {
  const workspace = `w${++workspaces}`;
  await rpc.workspaces.createWorkspace({ name: workspace });
  for (let from = 0; from < files; from += 500) {
    const items = times(500, (n) => ({
      path: `src/${(from + n) % 97}/${from + n}.txt`,
      content: Buffer.from(`${n}`),
    }));
    await rpc.workspaces.batchWriteFiles({ workspace, items });
  }
  return workspace;
}
const inTree = (work) => async (rpc, size) => {
  const workspace = await tree(rpc, size);
  return () => work(rpc.workspaces, workspace);
};

/** The work, its usual size, and a function that prepares it at a size and returns what is measured. */
const WORKS = [
  [
    "put % MB",
    10,
    async (_, size, client) => {
      const content = Buffer.alloc(size * 1e6, "x");
      return () => client.put(content);
    },
  ],
  [
    "read the last of % lines, by number",
    100_000,
    stored("a.csv", table, (artifacts, id, size) =>
      artifacts.sliceArtifact({ id, startLine: BigInt(size), lineCount: 1n }),
    ),
  ],
  [
    "select by JSONPath in % rows",
    20_000,
    stored("a.json", json, (artifacts, id) => artifacts.sliceArtifact({ id, jsonPath: "$[?@.id==7].city" })),
  ],
  [
    "grep % lines",
    100_000,
    stored("a.csv", table, (artifacts, id) => artifacts.sliceArtifact({ id, grep: "City 97[89];" })),
  ],
  [
    "grep one line of % rows",
    50_000,
    stored("a.json", json, (artifacts, id) => artifacts.sliceArtifact({ id, grep: "City 97[89]" })),
  ],
  ["describe % rows of CSV", 100_000, stored("a.csv", table, describe)],
  ["describe % rows of JSON", 20_000, stored("a.json", json, describe)],
  [
    "patch the last of % lines",
    100_000,
    patched(table, (size) => ({
      case: "lines",
      value: { startLine: BigInt(size), lineCount: 1n, text: "x" },
    })),
  ],
  [
    "replace a word in each of % lines",
    50_000,
    patched(table, () => ({ case: "text", value: { oldText: "City", newText: "Town", replaceAll: true } })),
  ],
  [
    "replace the first half of % lines as one text",
    100_000,
    patched(table, (size) => ({ case: "text", value: { oldText: table(size / 2), newText: "" } })),
  ],
  ["query % rows of CSV", 100_000, stored("a.csv", table, query)],
  ["query % rows with decimal commas", 100_000, stored("a.csv", (size) => table(size, ","), query)],
  ["query % rows of JSON", 100_000, stored("a.json", json, query)],
  ["ticket a text of % MB", 4, called("up__fill", (size) => ({ bytes: size * 1e6 }))],
  ["ticket % structured rows", 20_000, called("up__rows", (count) => ({ count }))],
  [
    "parse % calls among prose",
    100,
    parsed((size) =>
      `${"Let me think. ".repeat(400)}<tool_call>{"name":"save","arguments":{"a":1}}</tool_call>\n`.repeat(
        size,
      ),
    ),
  ],
  [
    "parse a call with % rows",
    10_000,
    parsed((size) => `<tool_call>{"name":"save","arguments":{"rows":${json(size)}}}</tool_call>`),
  ],
  ["write a tree of % files", 1000, async (rpc, size) => () => tree(rpc, size)],
  [
    "search a tree of % files",
    1000,
    inTree((api, workspace) => api.listFiles({ workspace, recursive: true, glob: "**/7.txt" })),
  ],
  [
    "checkpoint, move, compare and restore % files",
    1000,
    inTree(async (api, workspace) => {
      const checkpoint = (await api.createCheckpoint({ workspace })).checkpoint.id;
      await api.moveFile({ workspace, path: "src", toPath: "lib" });
      await api.diffCheckpoint({ workspace, checkpoint });
      await api.restoreCheckpoint({ workspace, checkpoint });
    }),
  ],
];

export async function growth(bench) {
  const mcpServers = {
    up: { command: process.execPath, args: [inRepository("test/fixtures/upstream.mjs")] },
  };
  const rows = [];
  for (const [work, usual, prepare] of WORKS.filter(([work]) => work.match(process.env.BENCH_ONLY ?? ""))) {
    // A server for each, as memory that one has freed would hide the next one's need.
    const { url, pid } = await bench.coatcheck({ mcpServers });
    const client = createClient({ addr: url });
    const measured = [];
    for (const size of [usual, FACTOR * usual]) {
      const run = await prepare(client.rpc, size, client);
      const grown = watchGrowth(pid);
      if (size === usual) await run();
      const samples = [];
      while (samples.length < ROUNDS) samples.push(await timeOf(run));
      measured.push({ ms: median(samples), mib: Math.max(grown(), NOISE_MIB) });
    }
    process.kill(pid);
    const [small, large] = measured;
    const sized = work.replace("%", (FACTOR * usual).toLocaleString("en-US"));
    const common = { against: "a tenth of it", atMost: AT_MOST };
    rows.push(
      {
        ...common,
        work: sized,
        ours: large.ms,
        baseline: small.ms,
        unit: "ms",
      },
      { ...common, work: "The server's memory for that", ours: large.mib, baseline: small.mib, unit: "MiB" },
    );
  }
  return rows;
}
