import {
  type DescMethod,
  type DescMethodStreaming,
  fromJson,
  type JsonObject,
  toJson,
} from "@bufbuild/protobuf";
import { ConnectError } from "@connectrpc/connect";
import { codeToString } from "@connectrpc/connect/protocol-connect";
import type { Answer, Attempt, Expected, Row } from "./row.js";
import type { World } from "./world.js";

type Build<T> = (world: World, who: Attempt["who"]) => T;

export const base64 = (text: string) => Buffer.from(text).toString("base64");
export const rpcName = (method: DescMethod) => `${method.parent.typeName}/${method.name}`;

/** JSON has bytes in base64, in which a secret would pass unseen. */
const decoded = (key: string, value: unknown) =>
  /^(chunk|content)$/.test(key) ? Buffer.from(String(value), "base64").toString("latin1") : value;

/** A tool's failure is a result, which only its words tell apart. */
export function toolRefusal(text: string): string {
  if (/No artifact|no prompt named/.test(text)) return "not_found";
  return /reader role|(A grant|The token) does not allow/.test(text) ? "permission_denied" : text;
}

/** Calls any RPC over gRPC, with its messages as JSON. `until` may end a stream that has no end of its own. */
export async function callRpc(
  { world, headers }: Omit<Attempt, "who">,
  method: DescMethod,
  requests: JsonObject[],
  until?: (reply: JsonObject) => boolean | Promise<boolean>,
): Promise<Answer & { replies: JsonObject[] }> {
  const messages = requests.map((request) => fromJson(method.input, request));
  const replies: JsonObject[] = [];
  const answer = (refusal?: string, said = "") => ({
    refusal,
    replies,
    asked: JSON.stringify(requests),
    text: JSON.stringify(replies, decoded) + said,
  });
  const done = new AbortController();
  try {
    const input = (async function* () {
      yield* messages;
    })();
    // On the wire, gRPC's unary calls are streams of one message.
    const { message } = await world.transport.stream(
      method as DescMethodStreaming,
      done.signal,
      undefined,
      headers,
      input,
    );
    for await (const reply of message) {
      replies.push(toJson(method.output, reply) as JsonObject);
      if (await until?.(replies.at(-1) as JsonObject)) break;
    }
  } catch (error) {
    if (!(error instanceof ConnectError)) throw error;
    return answer(
      codeToString(error.code),
      error.message + error.details.map((detail) => Buffer.from(detail.value)),
    );
  } finally {
    done.abort();
  }
  const { results, result } = replies[0] ?? {};
  return answer(results?.[0]?.error?.code ?? (result?.isError ? toolRefusal(result.text) : undefined));
}

export function rpc(
  method: DescMethod,
  expected: Expected,
  build: Build<JsonObject | JsonObject[]> = () => ({}),
): Row {
  return {
    covers: rpcName(method),
    expected,
    attempt: (attempt) => callRpc(attempt, method, [build(attempt.world, attempt.who)].flat()),
  };
}

export const CODE_BY_STATUS = { 401: "unauthenticated", 403: "permission_denied", 404: "not_found" };

async function callHttp(url: string, init: RequestInit): Promise<Answer> {
  const response = await fetch(url, init);
  const text = JSON.stringify([...response.headers]) + (await response.text());
  return {
    refusal: response.ok ? undefined : (CODE_BY_STATUS[response.status] ?? text),
    asked: url + init.body,
    text,
  };
}

/** `covers` is such as `GET /v1/artifacts/{id}/content`. `build` gives the path or URL to call. */
export function route(covers: string, expected: Expected, build?: Build<string>): Row {
  const [method = "", path = ""] = covers.split(" ");
  const body = method === "GET" || method === "HEAD" ? undefined : "new";
  return {
    covers,
    expected,
    attempt: ({ world, who, headers }) =>
      callHttp(new URL(build?.(world, who) ?? path, world.url).href, { method, headers, body }),
  };
}

export function mcp(
  covers: string,
  expected: Expected,
  method: string,
  build: Build<object> = () => ({}),
): Row {
  return {
    covers,
    expected,
    async attempt({ world, who, headers }) {
      const answer = await callHttp(`${world.url}/mcp`, {
        method: "POST",
        headers: {
          ...headers,
          "content-type": "application/json",
          accept: "application/json, text/event-stream",
        },
        body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params: build(world, who) }),
      });
      const failed = /"isError":true|"error":\{/.test(answer.text);
      return { ...answer, refusal: answer.refusal ?? (failed ? toolRefusal(answer.text) : undefined) };
    },
  };
}

export function tool(name: string, expected: Expected, build: Build<object> = () => ({})): Row {
  return mcp(`tool ${name}`, expected, "tools/call", (...who) => ({ name, arguments: build(...who) }));
}
