/**
 * The name that models are given for each public name. They are the same, but for one that does not
 * start with a letter, which Gemini and Bedrock refuse.
 */
export function modelNames(tools: ReadonlyArray<{ name: string }>): Map<string, string> {
  const taken = new Set(tools.map(({ name }) => name));
  return new Map(
    tools.map(({ name }) => {
      if (/^[A-Za-z]/.test(name)) return [name, name];
      let changed = `t_${name}`;
      while (taken.has(changed)) changed += "_";
      taken.add(changed);
      return [name, changed];
    }),
  );
}

export function withModelNames<T extends { name: string }>(tools: readonly T[]): T[] {
  const names = modelNames(tools);
  return tools.map((tool) => ({ ...tool, name: names.get(tool.name) }));
}
