import type { JSX } from "preact";
import { ARTIFACT_COLUMNS, NoArtifacts } from "./artifacts/columns.js";
import { UploadButton } from "./artifacts/upload.js";
import { Chart } from "./calls/chart.js";
import { CALL_COLUMNS, NoCalls } from "./calls/columns.js";
import { useRecentCalls } from "./calls/recent-calls.js";
import { BYTES_PER_TOKEN, savedBytes } from "./calls/savings.js";
import { countOf, formatBytes, formatCount, formatRoughly } from "./format.js";
import { Card, Page, Stat } from "./parts/page.js";
import { Await } from "./parts/states.js";
import { Table } from "./parts/table.js";
import { useConnection } from "./state/connection.js";
import { useLoad } from "./state/load.js";
import { usePages } from "./state/pages.js";
import { hrefOf } from "./state/route.js";

const ROWS = 6;

function Stored(): JSX.Element {
  const isAdmin = useConnection().caller.role === "admin";
  const { value } = useLoad(({ client, signal }) => client.usage({ signal }), [], { live: true });
  const usage = value?.[isAdmin ? "sandbox" : "user"];
  return (
    <Stat label="Stored" value={usage && formatBytes(usage.sizeBytes)}>
      {usage && `${countOf(usage.count, "item")}, ${isAdmin ? "in this sandbox" : "of this user"}`}
    </Stat>
  );
}

function Upstreams(): JSX.Element {
  const { value } = useLoad(({ client, signal }) => client.sources.list({ signal }), [], { live: true });
  const sources = value?.sources.filter(({ state }) => state !== "disabled");
  const ready = sources?.filter(({ state }) => state === "ready") ?? [];
  const tools = ready.reduce((sum, { toolCount }) => sum + toolCount, 0);
  return (
    <Stat
      label="Upstreams ready"
      value={sources && `${formatCount(ready.length)} of ${formatCount(sources.length)}`}
    >
      <a href={hrefOf("tools")}>{sources?.length === 0 ? "None on this server" : countOf(tools, "tool")}</a>
    </Stat>
  );
}

export function OverviewPage(): JSX.Element {
  const calls = useRecentCalls();
  const artifacts = usePages((client, options) => client.list(options), [], { live: true, size: ROWS });
  const saved = calls.value?.reduce((sum, call) => sum + savedBytes(call), 0);
  const live = <span class={calls.error ? "live off" : "live"}>{calls.error ? "Not updating" : "Live"}</span>;
  const { name, size, created } = ARTIFACT_COLUMNS;
  const { tool, outcome, kept, started } = CALL_COLUMNS;

  return (
    <Page
      title="Overview"
      note="What went through Coatcheck, and not through the model."
      actions={<UploadButton />}
    >
      <div class="stats">
        <Stat label="Kept out of context" value={saved === undefined ? saved : `≈ ${formatBytes(saved)}`}>
          {calls.value && `estimated, last ${countOf(calls.value.length, "call")}`}
        </Stat>
        <Stat
          label="Tokens saved"
          value={saved === undefined ? saved : `≈ ${formatRoughly(saved / BYTES_PER_TOKEN)}`}
        >
          estimated at {BYTES_PER_TOKEN} bytes a token
        </Stat>
        <Stored />
        <Upstreams />
      </div>
      {calls.value && <Chart calls={calls.value} />}
      <div class="halves">
        <Card title="Recent calls" note={live} actions={<a href={hrefOf("calls")}>All calls</a>}>
          <Await loaded={calls}>
            {(all) =>
              all.length === 0 ? (
                <NoCalls />
              ) : (
                <Table
                  items={all.slice(0, ROWS)}
                  columns={[tool, outcome, kept, started]}
                  keyOf={({ callId }) => callId}
                />
              )
            }
          </Await>
        </Card>
        <Card title="Recent artifacts" actions={<a href={hrefOf("artifacts")}>All artifacts</a>}>
          <Await loaded={artifacts}>
            {(all) =>
              all.length === 0 ? (
                <NoArtifacts />
              ) : (
                <Table items={all} columns={[name, size, created]} keyOf={({ id }) => id} />
              )
            }
          </Await>
        </Card>
      </div>
    </Page>
  );
}
