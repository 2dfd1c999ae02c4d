import type { Scanner } from "./scanner.js";

/** A tool that a call may name. */
export interface KnownTool {
  name: string;
  inputSchema?: object;
  /** Other names under which a model knows it. A call is returned under `name`. */
  aliases?: readonly string[];
  /** Its arguments are coerced, and never refused. */
  unchecked?: boolean;
}

/** Why something cannot be read. */
export interface Flaw {
  kind: "truncated" | "malformed";
  /** A clause that completes "The call did not run: ". */
  reason: string;
}

/** A call as it was written, before its name and arguments are checked. */
export interface Draft {
  name?: string;
  id?: string;
  /** An object, or its JSON text. Left out for a call with no arguments. */
  args?: unknown;
  /** The arguments that were written as bare text, so that only the schema can tell their types. */
  bare?: string[];
  /** When set, the call is reported and does not run. */
  flaw?: Flaw;
  /** Defaults to the name of the format that read it. */
  format?: string;
}

/** What a format made of the text from its marker to `end`. That text leaves the prose, unless it is kept. */
export interface Reading {
  end: number;
  calls?: Draft[];
  /** It is prose after all, and holds no calls. */
  keep?: boolean;
  /** Prose to put in its place. */
  prose?: string;
  reasoning?: string;
  /** All that came before it was reasoning. */
  endsReasoning?: boolean;
}

/**
 * One way of writing calls.
 *
 * @example
 * const atSign: CallFormat = {
 *   name: "at-sign",
 *   start: /@call (\w+) /,
 *   async read(scan, match) {
 *     const { value, flaw, end } = await scan.json(match.index + match[0].length);
 *     return { end, calls: [{ name: match[1], args: value, flaw }] };
 *   },
 * };
 */
export interface CallFormat {
  name: string;
  /** Where it may begin. */
  start: RegExp;
  /** Markup that may trail a call, and is no part of the prose. */
  closers?: RegExp;
  /** Undefined when the marker turns out to begin nothing. */
  read(scan: Scanner, match: RegExpExecArray): Reading | undefined | Promise<Reading | undefined>;
}

export const CUT_OFF: Flaw = { kind: "truncated", reason: "the output ends inside it" };

export function malformed(reason: string): Flaw {
  return { kind: "malformed", reason };
}

export function endOf(match: RegExpExecArray): number {
  return match.index + match[0].length;
}
