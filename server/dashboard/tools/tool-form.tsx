import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { ArtifactLink } from "../artifacts/columns.js";
import type { Tool, ToolResult } from "../client.js";
import { formatDuration } from "../format.js";
import { Field, Options, submitting } from "../parts/fields.js";
import { Card } from "../parts/page.js";
import { Problem } from "../parts/states.js";
import { Badge } from "../parts/text.js";
import { useAction } from "../state/action.js";
import { useConnection } from "../state/connection.js";
import { useLoad } from "../state/load.js";
import { type Parameter, parametersOf, toArguments } from "./parameters.js";

/** Fields are named by position, because a field's name can shadow a property of its form. */
function Input({ parameter, index }: { parameter: Parameter; index: number }): JSX.Element {
  const { name, description, isRequired, types, choices } = parameter;
  const common = { name: `p${index}`, required: isRequired };
  return (
    <Field label={isRequired ? name : `${name} (optional)`} hint={description}>
      {choices ? (
        <select {...common}>
          <Options choices={["", ...choices].map((json) => [json, json.replace(/^"|"$/g, "")])} />
        </select>
      ) : (
        <textarea {...common} rows={1} spellcheck={false} placeholder={types.join(" or ")} />
      )}
    </Field>
  );
}

function Policies({ tool }: { tool: string }): JSX.Element | null {
  const { value } = useLoad(({ client, signal }) => client.policies.list({ tool, signal }), [tool], {
    live: true,
  });
  const [state] = value ?? [];
  if (!state) return null;
  const { timeoutMs, maxAttempts, circuit, rateLimits, cache } = state;
  return (
    <div class="row">
      {circuit && (
        <Badge tone={circuit.state === "closed" ? "good" : "bad"}>
          breaker {circuit.state.replace("_", " ")}
        </Badge>
      )}
      {timeoutMs && <Badge>timeout {formatDuration(timeoutMs)}</Badge>}
      {maxAttempts > 1 && <Badge>up to {maxAttempts} tries</Badge>}
      {rateLimits.map(({ level, remaining, calls }, index) => (
        <Badge key={index} tone={remaining > 0 ? "plain" : "warn"}>
          {level} limit: {remaining} of {calls} left
        </Badge>
      ))}
      {cache && (
        <Badge>
          cache: {cache.hits} of {cache.hits + cache.misses} hit
        </Badge>
      )}
    </div>
  );
}

function Result({ error, durationMs, artifacts, text }: ToolResult): JSX.Element {
  return (
    <section class="stack" aria-label="Result">
      <div class="row">
        <Badge tone={error ? "bad" : "good"}>{error?.code.replaceAll("_", " ") ?? "ok"}</Badge>
        <span class="muted">{formatDuration(durationMs)}</span>
        {artifacts.map((artifact) => (
          <ArtifactLink key={artifact.id} {...artifact} />
        ))}
      </div>
      <pre class="content command">{text}</pre>
    </section>
  );
}

export function ToolForm({ tool }: { tool: Tool }): JSX.Element {
  const { client } = useConnection();
  const action = useAction();
  const [result, setResult] = useState<ToolResult>();
  const [isRaw, setRaw] = useState(false);
  const parameters = parametersOf(tool.inputSchema);
  const isReadOnly = tool.annotations?.readOnlyHint === true;

  async function run(fields: Record<string, string>): Promise<void> {
    setResult(undefined);
    const texts = parameters.map((_, index) => fields[`p${index}`] ?? "");
    setResult(await client.tools.call(tool.name, isRaw ? fields.json : toArguments(parameters, texts)));
  }

  const effect = (
    <Badge tone={isReadOnly ? "plain" : "warn"}>{isReadOnly ? "read-only" : "may change things"}</Badge>
  );
  return (
    <Card title={tool.name} actions={effect}>
      <form class="stack padded" onSubmit={submitting((fields) => action.run(() => run(fields)))}>
        <p class="muted prose">{tool.description}</p>
        <Policies tool={tool.name} />
        {isRaw ? (
          <Field label="Arguments">
            <textarea name="json" class="mono" rows={4} spellcheck={false} defaultValue="{}" />
          </Field>
        ) : (
          parameters.map((parameter, index) => (
            <Input key={parameter.name} parameter={parameter} index={index} />
          ))
        )}
        <div class="row">
          <button type="submit" class="primary" aria-disabled={action.busy}>
            {action.busy ? "Running…" : "Run"}
          </button>
          <button type="button" class="quiet" onClick={() => setRaw(!isRaw)}>
            {isRaw ? "Use the form" : "Write JSON"}
          </button>
          <span class="muted">A value may be an artifact:// reference.</span>
        </div>
        <div aria-live="polite">
          <Problem error={action.error} />
          {result && <Result {...result} />}
        </div>
      </form>
    </Card>
  );
}
