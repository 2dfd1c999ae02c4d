import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inTurn, median, memoryOf, ROUNDS, timeOf } from "./measure.mjs";
import { inRepository, officialServer, PROGRAM } from "./processes.mjs";

const upstream = (args) => ({ command: process.execPath, args });
const gatewayTo = (bench, mcpServers) =>
  bench.host([PROGRAM, "mcp", "--config", bench.configFile({ mcpServers })]);

export async function smallToolCall(bench) {
  const args = [officialServer("everything")];
  const [direct, gateway] = [await bench.host(args), await gatewayTo(bench, { up: upstream(args) })];
  const echo = (host, name) => () => timeOf(() => host.call(name, { message: "hello" }), 3000);
  const figures = await inTurn({ baseline: echo(direct, "echo"), ours: echo(gateway, "up__echo") });
  return [
    {
      work: "A small tool call through the gateway",
      against: "the same call made directly",
      ...figures,
      unit: "ms",
      atMost: 2.5,
    },
  ];
}

export async function handoff(bench) {
  const [from, to] = ["zipcodes.csv", "copy.csv"].map((name) => join(bench.folder, name));
  copyFileSync(inRepository("node_modules/vega-datasets/data/zipcodes.csv"), from);
  const args = [officialServer("filesystem"), bench.folder];
  const [source, target] = [await bench.host(args), await bench.host(args)];
  const gateway = await gatewayTo(bench, { a: upstream(args), b: upstream(args) });
  const copying = (copy) => async () => {
    const ms = await timeOf(copy, 10);
    if (!readFileSync(from).equals(readFileSync(to))) throw new Error("The copy differs.");
    return ms;
  };
  const figures = await inTurn({
    baseline: copying(async () =>
      target.call("write_file", { path: to, content: await source.call("read_text_file", { path: from }) }),
    ),
    ours: copying(async () => {
      const ticket = await gateway.call("a__read_text_file", { path: from });
      await gateway.call("b__write_file", { path: to, content: /artifact:\/\/\w+/.exec(ticket)[0] });
    }),
  });
  return [
    {
      work: "Handoff of a 2 MB file",
      against: "the host carrying it, with no model time",
      ...figures,
      unit: "ms",
      atMost: 1.1,
    },
  ];
}

export async function start(bench) {
  const memory = { ours: [], baseline: [] };
  const starting = (side, args) => async () => {
    let host;
    const ms = await timeOf(async () => {
      host = await bench.host(args);
    });
    memory[side].push(memoryOf(host.pid).now);
    await host.close();
    return ms;
  };
  const figures = await inTurn(
    {
      baseline: starting("baseline", [officialServer("filesystem"), bench.folder]),
      ours: starting("ours", [PROGRAM, "mcp", "--config", bench.configFile()]),
    },
    2 * ROUNDS,
  );
  const common = { against: "the official filesystem server", atMost: 1.3 };
  return [
    { work: "`coatcheck mcp`, from start to its tool list", ...common, ...figures, unit: "ms" },
    {
      work: "Its memory then",
      ...common,
      ours: median(memory.ours),
      baseline: median(memory.baseline),
      unit: "MiB",
    },
  ];
}
