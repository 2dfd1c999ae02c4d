import { distance } from "fastest-levenshtein";
import { widenOutputSchema } from "../../clients/typescript/src/output-schema.js";
import type { Caller } from "../access/caller.js";
import { refuseGrant, roleForbids } from "../access/rules.js";
import { canSeeTool, roleAllowsTool } from "../access/tool-rules.js";
import { quote } from "../errors.js";
import type { RegisteredTool, ToolDefinition, ToolSource } from "./tool.js";
import { ToolError } from "./tool-error.js";
import { namespaceOf, publicToolName } from "./tool-name.js";

export interface Registry {
  /** The tools of every source that is up, as far as the caller may run them. */
  list(caller: Caller): Promise<RegisteredTool[]>;
  /** Waits for no source but the one that has the tool. Throws `ToolError`. */
  find(caller: Caller, name: string): Promise<RegisteredTool>;
}

function register(source: ToolSource, definition: ToolDefinition): RegisteredTool {
  const advertised = { ...definition, name: publicToolName(namespaceOf(source), definition.name) };
  if (definition.outputSchema) advertised.outputSchema = widenOutputSchema(definition.outputSchema);
  return { source, definition, advertised };
}

function similarNames(name: string, tools: RegisteredTool[]): string[] {
  const wanted = name.slice(0, 128).toLowerCase();
  return tools
    .map(({ advertised, definition }) => ({
      name: advertised.name,
      edits: Math.min(...[advertised, definition].map((tool) => distance(wanted, tool.name.toLowerCase()))),
    }))
    .filter(({ edits }) => edits <= Math.max(2, wanted.length / 4))
    .sort((a, b) => a.edits - b.edits)
    .slice(0, 3)
    .map((match) => match.name);
}

export function createRegistry(sources: () => readonly ToolSource[]): Registry {
  const indexes = new WeakMap<readonly ToolDefinition[], Map<string, RegisteredTool>>();

  async function indexOf(source: ToolSource): Promise<Map<string, RegisteredTool>> {
    const definitions = await source.tools();
    let index = indexes.get(definitions);
    if (!index) {
      const tools = definitions.map((definition) => register(source, definition));
      index = new Map(tools.map((tool) => [tool.advertised.name, tool]));
      indexes.set(definitions, index);
    }
    return index;
  }

  async function list(caller: Caller): Promise<RegisteredTool[]> {
    const lists = await Promise.all(
      sources().map(async (source) => {
        const index = await indexOf(source);
        return source.problem() ? [] : [...index.values()];
      }),
    );
    return lists
      .flat()
      .filter(({ advertised }) => canSeeTool(caller, advertised.name) && roleAllowsTool(caller, advertised));
  }

  async function missing(caller: Caller, name: string): Promise<ToolError> {
    const problem = sources()
      .find(({ server }) => server && name.startsWith(`${server}__`))
      ?.problem();
    if (problem && canSeeTool(caller, name))
      return new ToolError("upstream_unavailable", problem, { retryable: true });
    const suggestions = similarNames(name, await list(caller));
    const fix =
      suggestions.length > 0
        ? `Did you mean ${suggestions.join(" or ")}?`
        : "List the tools to see their names.";
    return new ToolError("not_found", `There is no tool named ${quote(name)}. ${fix}`, { suggestions });
  }

  async function find(caller: Caller, name: string): Promise<RegisteredTool> {
    refuseGrant(caller);
    if (!canSeeTool(caller, name)) throw await missing(caller, name);
    const tool = await new Promise<RegisteredTool | undefined>((resolve, reject) => {
      const searches = sources().map(async (source) => {
        const found = (await indexOf(source)).get(name);
        if (found) resolve(found);
      });
      Promise.all(searches).then(() => resolve(undefined), reject);
    });
    if (!tool) throw await missing(caller, name);
    if (roleAllowsTool(caller, tool.advertised)) return tool;
    throw roleForbids(
      `The reader role runs only read-only tools, and ${name} is not marked as one.`,
      "Call with the writer role.",
    );
  }

  return { list, find };
}
