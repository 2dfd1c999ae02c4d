// The tools whose calls a release's sample data records.
import { defineTool } from "coatcheck/tool";

export const shout = defineTool({
  name: "shout",
  description: "Repeats a text in capitals.",
  annotations: { readOnlyHint: true },
  input: { type: "object", properties: { text: { type: "string" } }, required: ["text"] },
  run: ({ text }) => text.toUpperCase(),
});
