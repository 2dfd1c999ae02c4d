export const CLIENT_COMMANDS = ["create", "download", "list", "delete"] as const;

/** Ours start with a command, or ask for help or the version. */
const OWN_FLAGS = /^(-h|-V|--help|--version|--)$/;

/** Whether a command line was written for mlcartifact. A host starts its server with no arguments at all. */
export function isMlcartifactInvocation([first]: string[], stdinIsTerminal: boolean): boolean {
  if (first === undefined) return !stdinIsTerminal;
  return CLIENT_COMMANDS.some((name) => name === first) || (first.startsWith("-") && !OWN_FLAGS.test(first));
}
