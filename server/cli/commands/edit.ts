import { type Command, InvalidArgumentError, Option } from "commander";
import type { Patch } from "../../../clients/typescript/src/index.js";
import { type ChangeFlags, changeCommand, wholeNumber, withTarget } from "../artifact-flags.js";
import { findInput } from "../files.js";
import { withProgress } from "../progress.js";

interface ContentFlags extends ChangeFlags {
  mimeType?: string;
  sha256?: string;
}

interface Lines {
  startLine: number;
  lineCount: number;
}

interface PatchFlags extends ChangeFlags {
  old?: string;
  all?: boolean;
  lines?: Lines;
  before?: number;
  new: string;
}

function parseLines(text: string): Lines {
  const [, first, last = first] = /^([1-9]\d{0,14})(?:-(\d{1,15}))?$/.exec(text) ?? [];
  if (Number(last) >= Number(first))
    return { startLine: Number(first), lineCount: Number(last) - Number(first) + 1 };
  throw new InvalidArgumentError("Give a line such as 7, or the first and the last, such as 7-9.");
}

function patchOf({ old, all, lines, before, new: text }: PatchFlags): Patch {
  if (old !== undefined) return { oldText: old, newText: text, replaceAll: all };
  if (lines) return { ...lines, text };
  if (before) return { startLine: before, lineCount: 0, text };
  throw new InvalidArgumentError("Say where the new text goes, with --old, --lines or --before.");
}

function contentCommand(program: Command, verb: "replace" | "append"): Command {
  // The file is required: an empty standard input must not blank an artifact by accident.
  return changeCommand(program, verb)
    .argument("<file>", "the file, or - for standard input")
    .option("--sha256 <hex>", "refuse a file with any other checksum")
    .action(async (target: string, file: string, flags: ContentFlags) => {
      const { open, sizeBytes } = await findInput(file);
      await withTarget(target, flags, (client, id, options) =>
        withProgress(file, (report) =>
          client[verb](id, open(), {
            ...options,
            mimeType: flags.mimeType,
            sha256: flags.sha256,
            onProgress: ({ bytes }) => report({ bytes, totalBytes: sizeBytes }),
          }),
        ),
      );
    });
}

export function register(program: Command): void {
  contentCommand(program, "replace")
    .description("replace an artifact's content, as a new version")
    .option("--mime-type <type>", "the new type (default: unchanged)");
  contentCommand(program, "append").description("add to an artifact's content, as a new version");
  changeCommand(program, "patch")
    .description("change exact text or whole lines, as a new version")
    .requiredOption("--new <text>", "the new text; empty deletes")
    .addOption(
      new Option("--old <text>", "replace this text, which must occur once").conflicts(["lines", "before"]),
    )
    .addOption(new Option("--all", "replace every occurrence of --old").conflicts(["lines", "before"]))
    .addOption(
      new Option("--lines <range>", "replace these lines: 7 or 7-9")
        .argParser(parseLines)
        .conflicts("before"),
    )
    .option("--before <line>", "insert before this line", wholeNumber(1))
    .action((target: string, flags: PatchFlags) => {
      const patch = patchOf(flags);
      return withTarget(target, flags, (client, id, options) => client.patch(id, patch, options));
    });
}
