import { pathToFileURL } from "node:url";
import { configMistake } from "../../config/parse.js";
import type { CallFormat } from "./format.js";

const FIX = "Export by default a format, or an array of them: {name, start, read}. See docs/parsing.md.";

function checked(key: string, formats: unknown[]): CallFormat[] {
  const isFormat = (format: Partial<CallFormat> | undefined): format is CallFormat =>
    typeof format?.name === "string" && format.start instanceof RegExp && typeof format.read === "function";
  if ((formats as CallFormat[]).every(isFormat)) return formats as CallFormat[];
  throw configMistake(key, "holds something that is not a call format", FIX);
}

/** The formats that an embedding program gives, then those of the configured modules. */
export async function loadCallFormats(
  paths: readonly string[],
  given: CallFormat[] = [],
): Promise<CallFormat[]> {
  const loading = paths.map(async (path, index) => {
    const key = `callFormats[${index}]`;
    const module = await import(pathToFileURL(path).href).catch(({ message }: Error) => {
      throw configMistake(
        key,
        `could not be loaded (${String(message).split(/ imported from |\n/)[0]})`,
        FIX,
      );
    });
    return checked(key, [module.default].flat());
  });
  return [...checked("callFormats", given), ...(await Promise.all(loading)).flat()];
}
