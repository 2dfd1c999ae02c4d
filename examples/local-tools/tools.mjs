import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { createGzip } from "node:zlib";
import { ArgumentError, defineTool } from "coatcheck/tool";
import { z } from "zod";

// A reference to a table arrives as its rows.
export const sum = defineTool({
  name: "sum",
  description: "Adds up one column of a table.",
  annotations: { readOnlyHint: true },
  input: z.object({
    rows: z.array(z.record(z.string(), z.unknown())).describe("Rows, or a reference to a table"),
    column: z.string(),
  }),
  output: z.object({ sum: z.number() }),
  run({ rows, column }) {
    const cells = rows.map((row) => row[column]).filter((cell) => cell !== null);
    if (cells.some((cell) => typeof cell !== "number"))
      throw new ArgumentError(`${JSON.stringify(column)} is not a column of numbers.`, "/column");
    return { sum: cells.reduce((total, cell) => total + cell, 0) };
  },
});

// Each line that it yields reaches a streaming caller at once. Together they are the result.
export const find = defineTool({
  name: "find",
  description: "Lists the lines of a UTF-8 artifact that contain some text.",
  annotations: { readOnlyHint: true },
  input: z.object({
    file: z.string().meta({ description: "A reference", "x-coatcheck-as": "ref" }),
    text: z.string(),
  }),
  async *run({ file, text }, { artifacts }) {
    for await (const line of createInterface({ input: Readable.from(artifacts.stream(file)) }))
      if (line.includes(text)) yield `${line}\n`;
  },
});

// It takes the reference itself and streams, so the content may be larger than the worker's memory.
export const gzip = defineTool({
  name: "gzip",
  description: "Compresses an artifact.",
  input: {
    type: "object",
    properties: { file: { type: "string", description: "A reference", "x-coatcheck-as": "ref" } },
    required: ["file"],
  },
  async run({ file }, { artifacts }) {
    const { filename } = await artifacts.get(file);
    const gzipped = Readable.from(artifacts.stream(file)).compose(createGzip());
    const { id } = await artifacts.put(gzipped, { filename: `${filename}.gz` });
    return artifacts.ticket(id);
  },
});
