import { objectOf, type Shape, textOf } from "./shape.js";

const CUT_SHORT: unknown[] = ["max_tokens", "model_context_window_exceeded", "refusal"];

/** A message or one of its blocks. Other providers' assistant messages have the same outline. */
export const anthropic: Shape = (node, walk) => {
  const { type, content } = node;
  if (type === "tool_use")
    return walk.call(node, {
      format: "anthropic",
      id: textOf(node.id),
      name: textOf(node.name),
      args: node.input,
    });
  if (type === "thinking" && "thinking" in node) return walk.think(node.thinking);
  const hasCall = Array.isArray(content) && content.some((block) => objectOf(block).type === "tool_use");
  if (!hasCall && !(node.role === "assistant" && "content" in node)) return false;
  walk.visitParts(content, CUT_SHORT.includes(node.stop_reason));
  return true;
};
