import { mcp } from "../calls.js";
import { READS } from "../row.js";

export default [
  mcp("resource artifact://{id}", READS, "resources/read", ({ id }) => ({ uri: `artifact://${id}` })),
];
