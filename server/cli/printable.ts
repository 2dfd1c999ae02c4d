/** Control characters, line separators, and the marks that reorder text on screen. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

function escaped(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Makes other people's text safe for one line of a terminal. JSON on one line stays the same JSON. */
export function printable(text: string): string {
  return text.replace(UNSAFE, escaped);
}

/** The same for text of many lines, which keeps its line ends and tabs. */
export function printableLines(text: string): string {
  return text
    .replaceAll("\r\n", "\n")
    .replace(UNSAFE, (character) => ("\n\t".includes(character) ? character : escaped(character)));
}
