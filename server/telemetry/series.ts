/** Label values come from the configuration, the upstreams and fixed lists. This is for an upstream that churns. */
const MAX_SERIES = 2000;
const OVERFLOW = "(other)";
/** In seconds. */
const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120];

interface Series {
  labels: string[];
  value: number;
  /** A histogram's observations in each bucket, and past the last. */
  counts?: number[];
}

const escaped = (text: string): string =>
  text.replace(/[\\"\n]/g, (char) => `\\${char === "\n" ? "n" : char}`);

/** One metric, for each combination of its labels, in Prometheus's text format. */
export class Family {
  readonly #series = new Map<string, Series>();

  constructor(
    readonly type: "counter" | "gauge" | "histogram",
    readonly name: string,
    readonly help: string,
    readonly labelNames: string[] = [],
  ) {}

  #find(labels: string[]): Series {
    const key = labels.join("\0");
    const known = this.#series.get(key);
    if (known) return known;
    if (this.#series.size >= MAX_SERIES && labels.some((label) => label !== OVERFLOW))
      return this.#find(labels.map(() => OVERFLOW));
    const series = { labels, value: 0 };
    this.#series.set(key, series);
    return series;
  }

  add(labels: string[], amount = 1): this {
    this.#find(labels).value += amount;
    return this;
  }

  set(labels: string[], value: number): void {
    this.#find(labels).value = value;
  }

  observe(labels: string[], seconds: number): void {
    const series = this.#find(labels);
    const within = BUCKETS.findIndex((bound) => seconds <= bound);
    const at = within < 0 ? BUCKETS.length : within;
    series.value += seconds;
    series.counts ??= new Array(BUCKETS.length + 1).fill(0);
    series.counts[at] = (series.counts[at] as number) + 1;
  }

  render(): string {
    let text = `# HELP ${this.name} ${this.help}\n# TYPE ${this.name} ${this.type}\n`;
    for (const { labels, value, counts } of this.#series.values()) {
      const pairs = labels.map((label, at) => `${this.labelNames[at]}="${escaped(label)}"`);
      const line = (suffix: string, number: number, all = pairs): string =>
        `${this.name}${suffix}${all.length > 0 ? `{${all.join(",")}}` : ""} ${number}\n`;
      let total = 0;
      for (const [at, count] of counts?.entries() ?? []) {
        total += count;
        text += line("_bucket", total, [...pairs, `le="${BUCKETS[at] ?? "+Inf"}"`]);
      }
      text += counts ? line("_sum", value) + line("_count", total) : line("", value);
    }
    return text;
  }
}
