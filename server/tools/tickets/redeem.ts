import { isUtf8 } from "node:buffer";
import type { Reference } from "../../../clients/typescript/src/reference.js";
import type { Artifact } from "../../artifacts/artifact.js";
import { isTextType } from "../../artifacts/mime.js";
import { CoatcheckError, limitExceeded, quote } from "../../errors.js";
import { asBuffer, decodeVerbatim, wideEncoding } from "../../inspect/encoding.js";
import { valueAt } from "../../inspect/json-pointer.js";
import { isJsonType, parseStructure } from "../../inspect/structure.js";
import { stringifyJson } from "../../json.js";
import type { ArgumentLimit } from "../tool.js";
import { decodeBase64 } from "./base64.js";
import type { Wanted } from "./parameter.js";
import type { CallerStore } from "./store.js";

/** What one reference names: an artifact, or a part of it. Nothing is read until it is asked for. */
interface Content {
  artifact: Artifact;
  isPart: boolean;
  bytes(): Promise<Uint8Array>;
  data(): Promise<unknown>;
}

export interface Redeemer {
  /** The value that a tool receives in place of the reference. */
  redeem(reference: Reference, wanted: Wanted): Promise<unknown>;
  asText(reference: Reference): Promise<string>;
}

const toText = (value: unknown): string => (typeof value === "string" ? value : stringifyJson(value));

function wrongForm(problem: string, fix: string): CoatcheckError {
  return new CoatcheckError("invalid_argument", "FORM_NOT_AVAILABLE", problem, { fix });
}

/** The forms that `?as=` can name. */
const FORMS: Record<string, (content: Content) => Promise<unknown>> = {
  async text({ artifact, isPart, bytes, data }) {
    if (isPart) return toText(await data());
    const content = await bytes();
    if (isTextType(artifact.mimeType) || isUtf8(content) || wideEncoding(content)) {
      return decodeVerbatim(content, artifact.mimeType);
    }
    throw wrongForm(`${artifact.uri} is ${artifact.mimeType}, not text.`, "Use ?as=base64.");
  },
  base64: async ({ isPart, bytes, data }) =>
    (isPart ? Buffer.from(toText(await data())) : asBuffer(await bytes())).toString("base64"),
  json: ({ data }) => data(),
};

async function defaultForm({ artifact, isPart, data }: Content, wanted: Wanted): Promise<string> {
  if (wanted === "url") return "url";
  if (wanted === "data") return "json";
  if (wanted === "base64") {
    // A field that is base64 already is not encoded twice.
    const part = isPart ? await data() : undefined;
    return typeof part === "string" && part.length % 4 === 0 && decodeBase64(part) ? "text" : "base64";
  }
  if (isPart) return wanted === "string" ? "text" : "json";
  if (wanted === "anything" && isJsonType(artifact.mimeType)) return "json";
  return isTextType(artifact.mimeType) ? "text" : "base64";
}

/** Redeems the references of one call. An artifact that several pointers lead into is parsed once. */
export function createRedeemer({ artifacts, caller, limits }: CallerStore, limit: ArgumentLimit): Redeemer {
  const parseLimit = { bytes: limits.upstreamResultBytes, setting: "limits.upstreamResultBytes" };
  let parsed: { id: string; value: unknown } | undefined;

  async function read(
    { id, uri, sizeBytes }: Artifact,
    { bytes, setting }: ArgumentLimit,
  ): Promise<Uint8Array> {
    if (sizeBytes <= bytes) return (await artifacts.read(caller, id, { maxBytes: bytes })).content;
    throw limitExceeded({
      what: uri,
      actual: sizeBytes,
      limit: bytes,
      setting,
      fix: "Pass a smaller part of it",
    });
  }

  async function open({ id, pointer }: Reference): Promise<Content> {
    const artifact = await artifacts.get(caller, id);
    return {
      artifact,
      isPart: pointer !== undefined,
      bytes: () => read(artifact, limit),
      async data() {
        if (parsed?.id !== artifact.id) {
          const bytes = await read(artifact, pointer ? parseLimit : limit);
          parsed = { id: artifact.id, value: await parseStructure(artifact, bytes, limits.jsonDepth) };
        }
        return valueAt(parsed.value, pointer ?? "");
      },
    };
  }

  async function redeem(reference: Reference, wanted: Wanted): Promise<unknown> {
    const content = await open(reference);
    const form = reference.form ?? (await defaultForm(content, wanted));
    const convert = Object.hasOwn(FORMS, form) ? FORMS[form] : undefined;
    if (convert) return convert(content);
    const choices = Object.keys(FORMS).map((name) => `?as=${name}`);
    throw wrongForm(`A reference cannot be passed as ${quote(form)}.`, `Use one of ${choices.join(", ")}.`);
  }

  return { redeem, asText: async (reference) => toText(await redeem(reference, "string")) };
}
