/** The parts of `artifact://ID?as=FORM#/json/pointer`. */
export interface Reference {
  id: string;
  /** The text after `?as=`, in lower case. The server decides which forms exist. */
  form?: string;
  /** An RFC 6901 pointer, with its leading slash. */
  pointer?: string;
}

const SCHEME = "artifact://";
/** No reference is longer, so that large content is turned away without being scanned. */
const MAX_LENGTH = 4096;
const CLOSERS: Record<string, string> = { "`": "`", '"': '"', "'": "'", "<": ">" };
const SYNTAX = /^artifact:\/\/([^\s?#]+)(?:\?as=([^\s#]*))?(?:#([^\r\n]*))?$/i;

/** Drops what a model puts around a reference: spaces, backticks, quotes and a closing full stop. */
function unwrap(text: string): string {
  let rest = text.trim();
  if (rest.endsWith(".") && CLOSERS[rest.charAt(0)] === rest.at(-2)) rest = rest.slice(0, -1);
  while (rest.length > 1 && CLOSERS[rest.charAt(0)] === rest.at(-1)) rest = rest.slice(1, -1).trim();
  // A full stop at the end of a pointer may be part of a key, so it stays.
  return rest.endsWith(".") && !rest.includes("#") ? rest.slice(0, -1) : rest;
}

function decodeFragment(fragment: string): string {
  try {
    return decodeURIComponent(fragment);
  } catch {
    return fragment;
  }
}

/**
 * Reads a string that is a reference as a whole. Text that only contains one is not a reference.
 *
 * @example
 * parseReference("`artifact://ab7k2m9qx4t8wcd#/rows/0`"); // { id: "ab7k2m9qx4t8wcd", pointer: "/rows/0" }
 */
export function parseReference(text: string): Reference | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  const [, id, form, fragment] = SYNTAX.exec(unwrap(text)) ?? [];
  if (id === undefined) return undefined;
  const reference: Reference = { id: id.toLowerCase() };
  if (form !== undefined) reference.form = form.toLowerCase();
  if (fragment) reference.pointer = decodeFragment(fragment);
  return reference;
}

/**
 * Writes a reference.
 *
 * @example
 * formatReference({ id: "ab7k2m9qx4t8wcd", form: "json" }); // "artifact://ab7k2m9qx4t8wcd?as=json"
 */
export function formatReference({ id, form, pointer }: Reference): string {
  // A space at the very end would be taken for one around the reference.
  const fragment = pointer?.replace(/[%\r\n]|\s$/g, encodeURIComponent);
  return `${SCHEME}${id}${form ? `?as=${form}` : ""}${fragment ? `#${fragment}` : ""}`;
}

/**
 * The ID in a string that is either an ID or a reference.
 *
 * @example
 * toArtifactId("ARTIFACT://AB7K2M9QX4T8WCD."); // "ab7k2m9qx4t8wcd"
 */
export function toArtifactId(idOrReference: string): string {
  if (idOrReference.length > MAX_LENGTH) return idOrReference;
  return parseReference(idOrReference)?.id ?? unwrap(idOrReference).toLowerCase();
}
