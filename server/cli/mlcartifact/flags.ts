import { InvalidArgumentError } from "commander";

export interface GoArguments {
  flags: Map<string, string>;
  positionals: string[];
}

/** The flags that take no value. */
const SWITCHES = ["q", "dump", "version", "help", "h", "require-token-localhost"];

/** Reads flags as Go programs do, with one dash or two, and also after a positional argument. */
export function parseGoArguments(args: string[]): GoArguments {
  const flags = new Map<string, string>();
  const positionals: string[] = [];
  const rest = [...args];
  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    const [, name, joined] = /^--?([^-=][^=]*)(?:=(.*))?$/s.exec(arg) ?? [];
    if (arg === "--") positionals.push(...rest.splice(0));
    else if (name === undefined) positionals.push(arg);
    else if (SWITCHES.includes(name) && /^(false|f|0)$/i.test(joined ?? "")) flags.delete(name);
    else flags.set(name, joined ?? (SWITCHES.includes(name) ? "true" : (rest.shift() ?? missing(name))));
  }
  return { flags, positionals };
}

function missing(name: string): never {
  throw new InvalidArgumentError(`-${name} needs a value, or is not a flag. See coatcheck --help.`);
}

export function refuseOtherFlags({ flags }: GoArguments, known: string[]): void {
  const unknown = [...flags.keys()].find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const names = known.map((name) => `-${name}`).join(", ");
  throw new InvalidArgumentError(
    `-${unknown} is not one of the mlcartifact flags that apply here (${names}). Coatcheck's own flags follow a command: see coatcheck --help.`,
  );
}

export function integerFlag({ flags }: GoArguments, name: string): number | undefined {
  const text = flags.get(name);
  if (text === undefined) return undefined;
  if (/^[+-]?\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError(`-${name} ${text} is not a whole number of up to nine digits.`);
}
