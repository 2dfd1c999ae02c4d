import type { Artifact, Lineage } from "../client.js";

export interface GraphNode {
  id: string;
  /** Undefined for an input that is gone, or not the caller's to see. */
  artifact?: Artifact;
  /** What made it. */
  tool?: string;
  column: number;
  /** Counted from the middle, so that each column is centred. */
  row: number;
}

export interface Graph {
  nodes: GraphNode[];
  edges: Array<[from: GraphNode, to: GraphNode]>;
}

/** One node for each artifact, whatever its version, in a column to the right of all that it was made from. */
export function layOut({ artifacts, derivations }: Lineage): Graph {
  const nodes = new Map<string, GraphNode>(
    artifacts.map((artifact) => [artifact.id, { id: artifact.id, artifact, column: 0, row: 0 }]),
  );
  const nodeOf = (id: string): GraphNode =>
    nodes.get(id) ?? (nodes.set(id, { id, column: 0, row: 0 }).get(id) as GraphNode);
  const parents = new Map<GraphNode, Set<GraphNode>>();
  for (const { output, inputs, tool } of derivations) {
    const node = nodeOf(output.id);
    node.tool ??= tool;
    const others = inputs.filter(({ id }) => id !== output.id).map(({ id }) => nodeOf(id));
    parents.set(node, new Set([...(parents.get(node) ?? []), ...others]));
  }
  const parentsOf = (node: GraphNode): GraphNode[] => [...(parents.get(node) ?? [])];

  // Through their versions two artifacts can be made from each other, so each is visited once.
  const visited = new Set<GraphNode>();
  function place(node: GraphNode): number {
    if (visited.has(node)) return node.column;
    visited.add(node);
    node.column = Math.max(-1, ...parentsOf(node).map(place)) + 1;
    return node.column;
  }
  const all = [...nodes.values()];
  const lastColumn = Math.max(...all.map(place));
  // An input moves up to its first use, or its edge would pass behind the nodes between.
  for (const node of all.toSorted((a, b) => b.column - a.column)) {
    const uses = all.filter((other) => parents.get(other)?.has(node)).map(({ column }) => column - 1);
    if (uses.length > 0) node.column = Math.max(node.column, Math.min(...uses));
  }

  // Sorting a column by where its parents are keeps most edges from crossing.
  const pull = (node: GraphNode): number =>
    parentsOf(node).reduce((sum, { row }, _, { length }) => sum + row / length, 0);
  for (let column = 0; column <= lastColumn; column++) {
    const members = all.filter((node) => node.column === column).sort((a, b) => pull(a) - pull(b));
    for (const [index, node] of members.entries()) node.row = index - (members.length - 1) / 2;
  }
  return {
    nodes: all,
    edges: all.flatMap((to) => parentsOf(to).map((from): Graph["edges"][0] => [from, to])),
  };
}
