// Each task is a script of calls, and the same answer computed without them.
import { mean, parquetColumn, parseCsv, ranked, sum, table, text } from "./data.mjs";

/** Reads a file, then asks one question of it. */
const ask =
  (file, sql, pointer = "") =>
  async ({ read, query }) =>
    query({ id: (await read(file)) + pointer, sql });

/** The same, with the airports beside it. */
const askWithAirports =
  (file, sql) =>
  async ({ read, query }) =>
    query({ id: await read(file), tables: { airports: await read("airports.csv") }, sql });

const airportsByCode = () => new Map(table("airports.csv").map((airport) => [airport.iata, airport]));
const quakes = () => table("earthquakes.json").features;

export const TASKS = [
  {
    kind: "aggregate",
    title: "The three states with the most ZIP codes",
    run: ask("zipcodes.csv", "SELECT state, count(*) n FROM data GROUP BY 1 ORDER BY n DESC LIMIT 3"),
    expected: () => ranked(table("zipcodes.csv"), (row) => row.state).slice(0, 3),
  },
  {
    kind: "aggregate",
    title: "Mean delay of 200,000 flights",
    run: ask("flights-200k.json", "SELECT round(avg(delay), 2) FROM data"),
    expected: () => [[mean(table("flights-200k.json").map((row) => row.delay))]],
  },
  {
    kind: "aggregate",
    title: "Count and total distance of 3 million flights, in Parquet",
    run: ask("flights-3m.parquet", "SELECT count(*) n, sum(distance) miles FROM data"),
    async expected() {
      const totals = [0, 0];
      await parquetColumn("flights-3m.parquet", "distance", (values) => {
        totals[0] += values.length;
        for (const value of values) totals[1] += Number(value);
      });
      return [totals];
    },
  },
  {
    kind: "aggregate",
    title: "The film genres that grossed most",
    run: ask(
      "movies.json",
      'SELECT "Major Genre", sum("Worldwide Gross") gross FROM data GROUP BY 1 ORDER BY 2 DESC LIMIT 3',
    ),
    expected: () =>
      ranked(
        table("movies.json"),
        (row) => row["Major Genre"],
        (rows) => sum(rows.map((row) => row["Worldwide Gross"])),
      ).slice(0, 3),
  },
  {
    kind: "aggregate",
    title: "The cost of bird strikes, by size of bird",
    run: ask(
      "birdstrikes.csv",
      'SELECT "Wildlife Size", sum("Cost Total $") total FROM data GROUP BY 1 ORDER BY 2 DESC',
    ),
    expected: () =>
      ranked(
        table("birdstrikes.csv"),
        (row) => row["Wildlife Size"],
        (rows) => sum(rows.map((row) => row["Cost Total $"])),
      ),
  },
  {
    kind: "aggregate",
    title: "The years in which the S&P 500 was traded most",
    run: ask(
      "sp500-2000.csv",
      "SELECT year(date) y, sum(volume) shares FROM data GROUP BY 1 ORDER BY 2 DESC LIMIT 2",
    ),
    expected: () =>
      ranked(
        table("sp500-2000.csv"),
        (row) => Number(row.date.slice(0, 4)),
        (rows) => sum(rows.map((row) => row.volume)),
      ).slice(0, 2),
  },
  {
    kind: "filter",
    title: "Earthquakes over magnitude 6, in GeoJSON",
    run: ask("earthquakes.json", "SELECT id FROM data WHERE properties.mag > 6 ORDER BY id", "#/features"),
    expected: () =>
      quakes()
        .filter((quake) => quake.properties.mag > 6)
        .map(({ id }) => [id])
        .sort(),
  },
  {
    kind: "filter",
    title: "Football matches with ten goals or more",
    run: ask(
      "football.json",
      "SELECT date, home_team FROM data WHERE home_score + away_score >= 10 ORDER BY ALL",
    ),
    expected: () =>
      table("football.json")
        .filter((row) => row.home_score + row.away_score >= 10)
        .map((row) => [row.date, row.home_team])
        .sort(),
  },
  {
    kind: "filter",
    title: "Counties with over 22% unemployment, in TSV",
    run: ask("unemployment.tsv", "SELECT id FROM data WHERE rate > 0.22 ORDER BY id"),
    expected: () =>
      table("unemployment.tsv")
        .filter((row) => Number(row.rate) > 0.22)
        .map((row) => [Number(row.id)])
        .sort((a, b) => a[0] - b[0]),
  },
  {
    kind: "filter",
    title: "Cars over 44 miles a gallon, by JSONPath",
    run: async ({ read, call }) =>
      JSON.parse(
        await call("read_artifact", {
          id: await read("cars.json"),
          json_path: "$[?@.Miles_per_Gallon > 44].Name",
        }),
      ),
    expected: () =>
      table("cars.json")
        .filter((row) => row.Miles_per_Gallon > 44)
        .map((row) => row.Name),
  },
  {
    kind: "join",
    title: "The states from which most flights leave",
    run: askWithAirports(
      "flights-airport.csv",
      "SELECT state, sum(count) n FROM data JOIN airports ON origin = iata GROUP BY 1 ORDER BY n DESC LIMIT 3",
    ),
    expected() {
      const airports = airportsByCode();
      return ranked(
        table("flights-airport.csv"),
        (row) => airports.get(row.origin)?.state,
        (rows) => sum(rows.map((row) => row.count)),
      ).slice(0, 3);
    },
  },
  {
    kind: "join",
    title: "Where the most delayed flight was going, from JSON and CSV",
    run: askWithAirports(
      "flights-20k.json",
      "SELECT city, delay FROM data JOIN airports ON destination = iata ORDER BY delay DESC LIMIT 1",
    ),
    expected() {
      const [worst] = table("flights-20k.json").sort((a, b) => b.delay - a.delay);
      return [[airportsByCode().get(worst.destination).city, worst.delay]];
    },
  },
  {
    kind: "join",
    title: "Flights from Seattle, over two files as one table",
    run: async ({ read, query }) =>
      query({
        id: [await read("flights-5k.json"), await read("flights-10k.json")],
        sql: "SELECT count(*) FROM data WHERE origin = 'SEA'",
      }),
    expected: () => [
      [
        [...table("flights-5k.json"), ...table("flights-10k.json")].filter((row) => row.origin === "SEA")
          .length,
      ],
    ],
  },
  {
    kind: "look up",
    title: "The town of ZIP code 00501",
    run: ask("zipcodes.csv", "SELECT zip_code, city FROM data WHERE zip_code = '00501'"),
    expected: () =>
      table("zipcodes.csv")
        .filter((row) => row.zip_code === "00501")
        .map((row) => [row.zip_code, row.city]),
  },
  {
    kind: "look up",
    title: "One airport's line, by grep",
    run: async ({ read, call }) =>
      (await call("read_artifact", { id: await read("airports.csv"), grep: "^JFK," }))
        .trim()
        .replace(/^\d+:\s?/, ""),
    expected: () =>
      text("airports.csv")
        .split(/\r?\n/)
        .find((line) => line.startsWith("JFK,")),
  },
  {
    kind: "look up",
    title: "Where the 100th earthquake was, by pointer",
    run: async ({ read, call }) =>
      call("read_artifact", { id: `${await read("earthquakes.json")}#/features/99/properties/place` }),
    expected: () => quakes()[99].properties.place,
  },
  {
    kind: "write",
    title: "Ohio's ZIP codes, into a new CSV file",
    async run({ read, save, write }) {
      const ohio = await save({
        id: await read("zipcodes.csv"),
        sql: "SELECT zip_code, city FROM data WHERE state = 'OH'",
        save_as: "ohio.csv",
      });
      return parseCsv(await write("ohio.csv", ohio));
    },
    expected: () =>
      table("zipcodes.csv")
        .filter((row) => row.state === "OH")
        .map(({ zip_code, city }) => ({ zip_code, city })),
  },
  {
    kind: "write",
    title: "Flights over an hour late, into a new JSON file",
    async run({ read, save, write }) {
      const late = await save({
        id: await read("flights-20k.json"),
        sql: "SELECT origin, delay FROM data WHERE delay > 60",
        save_as: "late.json",
      });
      return JSON.parse(await write("late.json", late));
    },
    expected: () =>
      table("flights-20k.json")
        .filter((row) => row.delay > 60)
        .map(({ origin, delay }) => ({ origin, delay })),
  },
  {
    kind: "write",
    title: "Jobs in 2000, from JSON into CSV, in one pipeline",
    async run({ call, path, written, source }) {
      const sql = "SELECT job, sex FROM data WHERE year = 2000";
      const steps = [
        { id: "read", tool: "fs__read_text_file", arguments: { path: source("jobs.json") } },
        { id: "cut", tool: "query_artifact", arguments: { id: "step://read", sql, save_as: "jobs.csv" } },
        { tool: "fs__write_file", arguments: { path: path("jobs.csv"), content: "step://cut" } },
      ];
      await call("run_pipeline", { steps });
      return parseCsv(written("jobs.csv"));
    },
    expected: () =>
      table("jobs.json")
        .filter((row) => row.year === 2000)
        .map(({ job, sex }) => ({ job, sex })),
  },
  {
    kind: "write",
    title: "A 1 MB file with its header changed",
    async run({ read, call, write }) {
      const id = await read("birdstrikes.csv");
      await call("edit_artifact", { id, old_text: "Cost Total $", new_text: "Cost" });
      return write("strikes.csv", id);
    },
    expected: () => text("birdstrikes.csv").replace("Cost Total $", "Cost"),
  },
];
