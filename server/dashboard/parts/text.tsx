import type { ComponentChildren, JSX } from "preact";
import { formatRelative, revealed } from "../format.js";

/** Text that someone else chose. */
export function Name({ text }: { text: string }): JSX.Element {
  return <bdi title={revealed(text)}>{revealed(text)}</bdi>;
}

export function Time({ time }: { time: Date | undefined }): JSX.Element {
  if (!time) return <span>never</span>;
  return (
    <time dateTime={time.toISOString()} title={time.toLocaleString()}>
      {formatRelative(time)}
    </time>
  );
}

export type Tone = "good" | "warn" | "bad" | "plain";

export function Badge({
  tone = "plain",
  children,
}: {
  tone?: Tone;
  children: ComponentChildren;
}): JSX.Element {
  return <span class={`badge ${tone}`}>{children}</span>;
}

/** Labelled values. Empty ones are left out. */
export function Facts({ facts }: { facts: Record<string, ComponentChildren> }): JSX.Element {
  return (
    <dl class="facts">
      {Object.entries(facts).map(([label, value]) =>
        value ? (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ) : null,
      )}
    </dl>
  );
}

export function ownerOf({
  scope,
  userId,
  sessionId,
}: Record<"scope" | "userId" | "sessionId", string>): string {
  if (scope === "sandbox") return "whole sandbox";
  return `${userId} · ${scope === "user" ? "all sessions" : sessionId || "default session"}`;
}
