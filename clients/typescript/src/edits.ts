import { create } from "@bufbuild/protobuf";
import { ArtifactEditSchema } from "../../../gen/ts/coatcheck/v1/artifact_pb.js";
import { type Artifact, type ArtifactTarget, idOf, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import type { Content } from "./content.js";
import { toChangeFields, toIntegerField } from "./fields.js";
import { checkWholeArtifact, contentPath } from "./http.js";
import type { ChangeOptions } from "./options.js";
import { sendContent, type TransferOptions, toQuery } from "./transfer.js";

/** `sha256` is that of the added bytes. */
export type AppendOptions = ChangeOptions & TransferOptions;

export interface ReplaceOptions extends AppendOptions {
  /** Without it, the type stays. */
  mimeType?: string;
}

/** Replaces exact text, which must occur once unless `replaceAll` is set. */
export interface TextPatch {
  oldText: string;
  newText: string;
  replaceAll?: boolean;
}

/** Replaces `lineCount` lines from `startLine`, counted from 1. A count of 0 inserts before that line. */
export interface LinePatch {
  startLine: number;
  lineCount: number;
  text: string;
}

export type Patch = TextPatch | LinePatch;

/** Each makes a new version under the same ID. */
export interface EditsApi {
  /**
   * Replaces the content, with anything that `put` takes.
   *
   * @example
   * await client.replace(draft, "Second try", { expectedVersion: draft.version });
   */
  replace(target: ArtifactTarget, content: Content, options?: ReplaceOptions): Promise<Artifact>;
  /**
   * Adds to the end of the content.
   *
   * @example
   * await client.append(log, "done\n");
   */
  append(target: ArtifactTarget, content: Content, options?: AppendOptions): Promise<Artifact>;
  /**
   * Changes exact text or whole lines of UTF-8 content, on the server. Every other byte stays.
   *
   * @example
   * await client.patch(page, { oldText: "<h1>Draft</h1>", newText: "<h1>Final</h1>" });
   */
  patch(target: ArtifactTarget, patch: Patch, options?: ChangeOptions): Promise<Artifact>;
}

export function createEditsApi(connection: Connection): EditsApi {
  const { call, required, rpc } = connection;
  const edit =
    (append: boolean): EditsApi["replace"] =>
    async (target, content, options = {}) => {
      checkWholeArtifact(target);
      const { mimeType, sha256 } = options;
      const fields = create(ArtifactEditSchema, { mimeType, sha256, ...toChangeFields(options) });
      return sendContent(connection, content, options, {
        method: append ? "POST" : "PUT",
        target: `${contentPath(target)}?${toQuery(ArtifactEditSchema, fields)}`,
        opening: { case: "edit", value: { ...fields, id: idOf(target), append } },
      });
    };

  return {
    replace: edit(false),
    append: edit(true),
    async patch(target, given, options) {
      checkWholeArtifact(target);
      const patch =
        "oldText" in given
          ? { case: "text" as const, value: given }
          : {
              case: "lines" as const,
              value: {
                startLine: toIntegerField("startLine", given.startLine),
                lineCount: toIntegerField("lineCount", given.lineCount),
                text: given.text,
              },
            };
      const request = { id: idOf(target), patch, ...toChangeFields(options) };
      return toArtifact(
        required((await call(options, (c) => rpc.artifacts.patchArtifact(request, c))).artifact),
      );
    },
  };
}
