import { mcp, tool } from "../calls.js";
import { CHANGES, CREATES, HARMLESS, LISTS, READS } from "../row.js";

export default [
  mcp("POST /mcp", HARMLESS, "tools/list"),
  tool("write_artifact", CREATES, () => ({ filename: "new.txt", content: "new" })),
  tool("write_artifact", CHANGES, ({ id }) => ({ filename: "copy.txt", content: `artifact://${id}` })),
  tool("read_artifact", READS, ({ id }) => ({ id })),
  tool("list_artifacts", LISTS),
  tool("edit_artifact", CHANGES, ({ id }) => ({ id, new_text: "more", append: true })),
  tool("delete_artifact", CHANGES, ({ id }) => ({ id })),
];
