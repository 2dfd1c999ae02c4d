import type { IncomingHttpHeaders } from "node:http";
import { type ArtifactSpec, SCOPES, type Scope } from "../../artifacts/artifact.js";
import { parseDuration } from "../../config/units.js";
import { invalidField, quote } from "../../errors.js";

const PARAMETERS = ["filename", "mime_type", "scope", "ttl", "description", "source", "metadata_json"];
/** What clients send when the user said nothing about the content. The first is curl's default. */
const UNSTATED_TYPE = /^application\/(x-www-form-urlencoded|octet-stream)\s*(;|$)/i;

function parseQuery(query: string): Record<string, string> {
  const fields: Record<string, string> = {};
  // Over HTTP/2, non-ASCII text can arrive unescaped, and Node reads those bytes as Latin-1.
  const escaped = query.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  for (const [name, value] of new URLSearchParams(escaped)) {
    if (!PARAMETERS.includes(name)) {
      throw invalidField(
        "query",
        `has the unknown parameter ${quote(name)}`,
        `Use ${PARAMETERS.join(", ")}.`,
      );
    }
    if (name in fields) throw invalidField(name, "is given twice", "Give it once.");
    if (value.includes("\ufffd") && !/%ef%bf%bd/i.test(escaped)) {
      throw invalidField(name, "is not UTF-8", "Percent-encode its UTF-8 bytes.");
    }
    fields[name] = value;
  }
  return fields;
}

function parseScope(text: string): Scope {
  const scope = SCOPES.find((name) => name === text.toLowerCase().replace(/^scope_/, ""));
  if (scope) return scope;
  throw invalidField("scope", `${quote(text)} is not a scope`, `Use one of ${SCOPES.join(", ")}.`);
}

function parseTtl(text: string): number {
  const ttlMs = parseDuration(text);
  if (ttlMs !== undefined) return ttlMs;
  throw invalidField(
    "ttl",
    `${quote(text)} is not a duration`,
    "Give a number and a unit, as in 3600s or 1h.",
  );
}

function statedType(contentType: string | undefined): string | undefined {
  if (contentType && /^multipart\/form-data/i.test(contentType)) {
    throw invalidField(
      "Content-Type",
      "is multipart/form-data, so the form would be stored in place of the file",
      "Send the file itself as the body, as curl --data-binary @FILE does.",
    );
  }
  return contentType && UNSTATED_TYPE.test(contentType) ? undefined : contentType;
}

/** Reads what an HTTP upload says about its content. */
export function uploadSpec(query: string, headers: IncomingHttpHeaders): ArtifactSpec {
  const fields = parseQuery(query);
  const { "content-encoding": encoding, "content-length": length } = headers;
  if (encoding && encoding.toLowerCase() !== "identity") {
    throw invalidField(
      "Content-Encoding",
      `${quote(encoding)} is not supported`,
      "The body is stored byte for byte, so send it without this header.",
    );
  }
  return {
    filename: fields.filename,
    mimeType: fields.mime_type || statedType(headers["content-type"]),
    scope: fields.scope ? parseScope(fields.scope) : undefined,
    ttlMs: fields.ttl ? parseTtl(fields.ttl) : undefined,
    description: fields.description,
    source: fields.source,
    metadataJson: fields.metadata_json,
    sizeBytes: length === undefined ? undefined : Number(length),
  };
}
