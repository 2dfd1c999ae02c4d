import {
  Code,
  ConnectError,
  type ContextValues,
  createContextKey,
  createContextValues,
  type HandlerContext,
  type Interceptor,
} from "@connectrpc/connect";
import type { Caller } from "../../access/caller.js";
import type { App } from "../../app.js";
import { countingFullSize } from "../admission/compressed.js";
import { authenticate, disclose } from "../door.js";
import type { HttpRequest } from "../http/exchange.js";
import type { Visit } from "../http/observing.js";
import { watchToken } from "../token-watch.js";
import { codeName, toConnectError } from "./errors.js";

interface Call {
  request: HttpRequest;
  visit: Visit;
  caller?: Caller;
}

const CALL = createContextKey<Call | undefined>(undefined);

export function contextValuesFor(request: HttpRequest, visit: Visit): ContextValues {
  return createContextValues().set(CALL, { request, visit });
}

/** Who is calling an RPC. */
export function callerOf(context: HandlerContext): Caller {
  const caller = context.values.get(CALL)?.caller;
  if (!caller) throw new Error(`${context.method.name} is public, so it has no caller.`);
  return caller;
}

/** The only interceptor, as each costs every call: it finds the caller, and translates what is thrown. */
export function createInterceptor(app: App): Interceptor {
  function translate(method: string, visit: Visit, error: unknown): ConnectError {
    // Connect's own errors, such as a malformed message or a deadline, already have their code.
    const hasCode = error instanceof ConnectError && error.code !== Code.Unknown;
    const translated = hasCode ? error : toConnectError(disclose(app.log, method, error, visit.requestId));
    visit.code = codeName(translated.code);
    return translated;
  }

  async function* translated<T>(
    method: string,
    visit: Visit,
    messages: AsyncIterable<T>,
    lapsed?: AbortSignal,
  ): AsyncIterable<T> {
    try {
      for await (const message of messages) {
        lapsed?.throwIfAborted();
        yield message;
      }
      lapsed?.throwIfAborted();
    } catch (error) {
      throw translate(method, visit, lapsed?.aborted ? lapsed.reason : error);
    }
  }

  return (next) => async (request) => {
    const { name } = request.method;
    const call = request.contextValues.get(CALL) as Call;
    try {
      call.caller = await authenticate(app, call.request);
      const { expireTime } = call.caller;
      const isWatched = expireTime !== undefined && /^(server|bidi)_/.test(request.method.methodKind);
      const lapsed = isWatched ? watchToken(app, call.request, expireTime, request.signal) : undefined;
      const counted = countingFullSize(request, call.request);
      const response = await next(
        lapsed ? { ...counted, signal: AbortSignal.any([request.signal, lapsed]) } : counted,
      );
      return response.stream
        ? { ...response, message: translated(name, call.visit, response.message, lapsed) }
        : response;
    } catch (error) {
      throw translate(name, call.visit, error);
    }
  };
}
