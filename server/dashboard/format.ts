const UNITS = ["B", "kB", "MB", "GB", "TB"];
const SPANS = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
] as const;

const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 2 });
const relative = new Intl.RelativeTimeFormat("en", { style: "narrow" });

export function formatBytes(bytes: number): string {
  let [value, unit] = [bytes, 0];
  for (; value >= 999.5 && unit < UNITS.length - 1; unit++) value /= 1000;
  return `${threeDigits.format(value)} ${UNITS[unit]}`;
}

/** Two digits, as befits an estimate: 1.2M. */
export const formatRoughly = (count: number): string => short.format(Math.round(count));

export const formatCount = (count: number): string => count.toLocaleString("en");

export const countOf = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

export const formatDuration = (ms: number): string =>
  ms < 999.5 ? `${Math.round(ms)} ms` : `${threeDigits.format(ms / 1000)} s`;

export function formatRelative(time: Date): string {
  const ms = time.getTime() - Date.now();
  const span = SPANS.find(([, length]) => Math.abs(ms) >= length);
  if (span) return relative.format(Math.round(ms / span[1]), span[0]);
  return ms > 5000 ? "in under 1m" : "just now";
}

/** Spells out the characters that hide or reorder text, so that a name cannot pose as another. */
export const revealed = (text: string): string =>
  text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
