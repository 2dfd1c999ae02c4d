import { hash } from "node:crypto";

/** Stored bytes. Records that share them hold the same object, which is how usage is worked out. */
export class Content {
  readonly sha256: string;
  constructor(readonly text: string) {
    this.sha256 = hash("sha256", text);
  }
}

/** How many earlier versions the servers under test keep. */
export const VERSIONS = 2;

/**
 * All that one user should have. OWNER is `user` or `session`.
 *
 * - `OWNER/artifact/NAME`, with `/version/NUMBER` and `/checkpoint/NAME`
 * - `OWNER/workspace/NAME`, with `/files/PATH`, `/checkpoint/NAME` and `/checkpoint/NAME/PATH`
 * - `OWNER/upload/NAME`, with `/part/NUMBER`
 * - `session`, and `session/value/KEY`
 */
export class State extends Map<string, Content | string> {
  /** The key and those below it. */
  tree(root: string) {
    return [...this].filter(([key]) => key === root || key.startsWith(`${root}/`));
  }

  matching(pattern: string): string[] {
    const whole = new RegExp(`^${pattern}$`);
    return [...this.keys()].filter((key) => whole.test(key)).sort();
  }

  remove(root: string) {
    for (const [key] of this.tree(root)) this.delete(key);
  }

  copy(from: string, to: string) {
    for (const [key, value] of this.tree(from)) this.set(to + key.slice(from.length), value);
  }

  version(artifact: string): number {
    return Math.max(0, ...this.matching(`${artifact}/version/\\d+`).map((key) => Number(nameIn(key))));
  }

  current(artifact: string): Content {
    return this.get(`${artifact}/version/${this.version(artifact)}`) as Content;
  }

  /** Adds a version, which may be the first. */
  push(artifact: string, content: Content) {
    const version = this.version(artifact) + 1;
    if (version === 1) this.set(artifact, "");
    this.set(`${artifact}/version/${version}`, content);
    this.delete(`${artifact}/version/${version - VERSIONS - 1}`);
  }

  usage() {
    const contents = new Set([...this.values()].filter((value) => value instanceof Content));
    return {
      sizeBytes: [...contents].reduce((sum, { text }) => sum + text.length, 0),
      count: this.matching("\\w+/(artifact/\\w+|workspace/\\w+/files/.+)").length,
    };
  }

  /** As `observe` would find it. */
  visible(): Record<string, string> {
    const shown = ([key, value]: [string, Content | string]) => {
      if (!(value instanceof Content)) return [key, value];
      // Only restoring an artifact's checkpoint shows its content.
      return [key, /artifact\/\w+\/checkpoint/.test(key) ? `${value.text.length} bytes` : value.sha256];
    };
    return Object.fromEntries([...this].map(shown));
  }
}

export const nameIn = (key: string) => key.slice(key.lastIndexOf("/") + 1);
export const ownerIn = (key: string) => key.split("/", 1)[0] as "user" | "session";
