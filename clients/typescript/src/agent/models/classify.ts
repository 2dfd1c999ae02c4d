import { ModelError, type ModelErrorKind } from "./model-error.js";

/** What the AI SDK, the providers' own SDKs, `fetch` and error events inside a stream have between them. */
interface Failure {
  name?: unknown;
  message?: unknown;
  code?: unknown;
  type?: unknown;
  status?: unknown;
  statusCode?: unknown;
  headers?: unknown;
  responseHeaders?: unknown;
  data?: Failure;
  error?: Failure;
  cause?: Failure;
}

const LONGEST_DETAIL = 500;
const USUAL_KEYS = /\b(?:sk-|gsk_|xai-|AIza|Bearer\s+)[\w.*~+/=-]{8,}/g;

const KIND_BY_LABEL: Array<[RegExp, ModelErrorKind]> = [
  [/LoadAPIKey|authentication|permission|api_key/i, "key"],
  [/rate_limit|resource_exhausted|quota/i, "rate_limit"],
  [/timeout|timedout/i, "timeout"],
  [
    /ECONN|EPIPE|ENOTFOUND|EAI_AGAIN|UNREACH|UND_ERR|CERT|Connection|InvalidResponseData|JSONParse/,
    "connection",
  ],
  [/overloaded|server_error|api_error|unavailable/i, "server"],
  [/invalid_request|Unsupported|InvalidArgument|InvalidPrompt/, "request"],
];

function linksOf(failure: unknown, depth = 0): Failure[] {
  if (typeof failure !== "object" || failure === null || depth > 4) return [];
  const { error, data, cause } = failure as Failure;
  return [failure, ...[error, data, cause].flatMap((inner) => linksOf(inner, depth + 1))];
}

function kindOfStatus(status: number, detail: string): ModelErrorKind {
  // Gemini answers a wrong key with 400.
  if (status === 401 || status === 403 || (status === 400 && /\bAPI key\b/i.test(detail))) return "key";
  if (status === 429) return "rate_limit";
  if (status === 408 || status === 504) return "timeout";
  return status >= 500 ? "server" : "request";
}

function retryAfterOf({ headers, responseHeaders = headers }: Failure = {}): number | undefined {
  const all: Record<string, string | undefined> =
    responseHeaders instanceof Headers
      ? Object.fromEntries(responseHeaders)
      : { ...(responseHeaders as object) };
  const stated = all["retry-after"] ?? "";
  const readings = [
    Number.parseFloat(all["retry-after-ms"] ?? ""),
    stated ? Number(stated) * 1000 : Number.NaN,
    Date.parse(stated) - Date.now(),
  ];
  const wait = readings.find(Number.isFinite);
  return wait === undefined ? undefined : Math.max(wait, 0);
}

/** What an error says, without `key` or anything that looks like a key. */
export function detailOf(failure: unknown, key?: string): string {
  const said = linksOf(failure).find(({ message }) => typeof message === "string" && message)?.message;
  const text = String(said ?? (typeof failure === "string" ? failure : "no reason given"));
  const hidden = (key ? text.replaceAll(key, "[key]") : text).replace(USUAL_KEYS, "[key]");
  return hidden.slice(0, LONGEST_DETAIL).replace(/[.\s]+$/, "");
}

/** Types whatever asking `model` threw. `fallback` is the kind of a failure that names none. */
export function toModelError(
  failure: unknown,
  model: string,
  { key, fallback = "unknown" }: { key?: string; fallback?: ModelErrorKind } = {},
): ModelError {
  if (failure instanceof ModelError) return Object.assign(failure, { model: failure.model || model });
  const links = linksOf(failure);
  const detail = detailOf(failure, key);
  const status = links
    .flatMap((link) => [link.statusCode, link.status, link.code])
    .find((value): value is number => typeof value === "number" && value >= 300 && value < 600);
  const labels = links.flatMap(({ name, code, type, status: word }) => [name, code, type, word]).join(" ");
  const kind = status
    ? kindOfStatus(status, detail)
    : (KIND_BY_LABEL.find(([pattern]) => pattern.test(labels))?.[1] ?? fallback);
  const withStatus = status ? ` with HTTP ${status}` : "";
  // A refusal of a key often quotes it, whole or in part, so its words are left out.
  const problem =
    kind === "key"
      ? `The key for ${model} is missing or was refused${withStatus}.`
      : `The model ${model} failed${withStatus}: ${detail}.`;
  return new ModelError(kind, problem, {
    model,
    status,
    retryAfterMs: retryAfterOf(links[0]),
    // OpenAI's 429 for an empty account does not pass with time.
    retryable: labels.includes("insufficient_quota") ? false : undefined,
  });
}

export function unfinishedReply(model: string): ModelError {
  return new ModelError("connection", `The reply of ${model} broke off before its end.`, { model });
}
