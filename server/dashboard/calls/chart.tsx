import type { JSX } from "preact";
import type { AuditRecord } from "../client.js";
import { countOf, formatBytes, formatRoughly } from "../format.js";
import { Card } from "../parts/page.js";
import { Time } from "../parts/text.js";
import { BYTES_PER_TOKEN, savedBytes, savingsOf } from "./savings.js";

const MAX_BARS = 60;
const MIN_SLOTS = 24;

/** The next round number whose half is round too. */
function ceiling(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return ([1, 2, 3, 4, 6, 8].find((step) => step * power >= value) ?? 10) * power;
}

const percent = (share: number): string => `${share * 100}%`;

function Bar(props: { call: AuditRecord; slot: number; slots: number; top: number }): JSX.Element {
  const { call, slot, slots, top } = props;
  const { stored, redeemed } = savingsOf(call);
  // The smallest saving stays visible beside the largest.
  const heightOf = (bytes: number): number => (bytes > 0 ? Math.max(bytes / top, 0.015) : 0);
  const [low, high] = [heightOf(stored), heightOf(redeemed)];
  const across = { x: percent((slot + 0.18) / slots), width: percent(0.64 / slots), rx: 2 };
  const tokens = formatRoughly((stored + redeemed) / BYTES_PER_TOKEN);
  return (
    <g class="bar">
      <title>{`${call.tool} at ${call.startTime.toLocaleTimeString()}: about ${formatBytes(stored + redeemed)}, ${tokens} tokens`}</title>
      <rect class="slot" x={percent(slot / slots)} width={percent(1 / slots)} height="100%" />
      <rect class="stored" {...across} y={percent(1 - low)} height={percent(low)} />
      <rect class="redeemed" {...across} y={percent(1 - low - high)} height={percent(high)} />
    </g>
  );
}

/** One bar for each of the latest calls that kept something out, with bytes on the left and tokens on the right. */
export function Chart({ calls }: { calls: AuditRecord[] }): JSX.Element | null {
  const shown = calls.filter((call) => savedBytes(call) > 0).slice(0, MAX_BARS);
  const oldest = shown.at(-1);
  if (!oldest) return null;
  const top = ceiling(Math.max(...shown.map(savedBytes)));
  const slots = Math.max(shown.length, MIN_SLOTS);
  const total = shown.reduce((sum, call) => sum + savedBytes(call), 0);
  const ticks = [top, top / 2, 0];
  const legend = (
    <>
      <span class="key stored">Result stored</span>
      <span class="key redeemed">Reference redeemed</span>
    </>
  );
  return (
    <Card title="Kept out of context, by call" note="Estimates" actions={legend}>
      <div class="chart">
        <div class="axis">
          {ticks.map((bytes) => (
            <span key={bytes}>{formatBytes(bytes)}</span>
          ))}
        </div>
        <svg role="img" aria-label={`About ${formatBytes(total)} in ${countOf(shown.length, "call")}`}>
          {["0%", "50%", "100%"].map((y) => (
            <line key={y} x2="100%" y1={y} y2={y} />
          ))}
          {shown.toReversed().map((call, slot) => (
            <Bar key={call.callId} call={call} slot={slot} slots={slots} top={top} />
          ))}
        </svg>
        <div class="axis right">
          {ticks.map((bytes) => (
            <span key={bytes}>
              {bytes > 0 && "≈ "}
              {formatRoughly(bytes / BYTES_PER_TOKEN)} tokens
            </span>
          ))}
        </div>
        <p>
          {countOf(shown.length, "call")} that moved an artifact, in order. The first was{" "}
          <Time time={oldest.startTime} />.
        </p>
      </div>
    </Card>
  );
}
