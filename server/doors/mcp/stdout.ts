import { Writable } from "node:stream";

let claimed: Writable | undefined;

/**
 * Takes this process's stdout for MCP. What other code prints there from now on, such as a module's or a
 * hook's `console.log`, goes to stderr.
 */
export function claimStdout(): Writable {
  if (claimed) return claimed;
  const { stdout, stderr } = process;
  const write = stdout.write.bind(stdout);
  stdout.write = stderr.write.bind(stderr);
  // A stream that is piped to stdout waits for this there.
  stderr.on("drain", () => stdout.emit("drain"));
  const output = new Writable({
    decodeStrings: false,
    write: (chunk, encoding, done) => write(chunk, encoding, done),
  });
  stdout.on("error", (error) => output.destroy(error));
  claimed = output.on("error", () => {});
  return output;
}
