import { inspect } from "node:util";
import { createOpenAI } from "@ai-sdk/openai";
import { defaultSettingsMiddleware, wrapLanguageModel } from "ai";
import { afterEach, describe, expect, it, vi } from "vitest";
import {
  aiSdkModel,
  createRouter,
  ModelError,
  providerModel,
  scriptedModel,
} from "../../clients/typescript/src/agent/index.js";
import { FAULTS, PROVIDERS, startProvider } from "../fixtures/provider.js";
import { TOKENS } from "../fixtures/provider-wires.js";

const KEY = "dummy-key-0123456789";
const CALL = { name: "list_artifacts", args: { limit: 3 } };

async function ask(model, signal = new AbortController().signal) {
  const events = [];
  try {
    for await (const event of model.stream({ messages: [{ role: "user", content: "Hi" }], signal }))
      events.push(event);
    return { events, reply: events.at(-1) };
  } catch (error) {
    return { events, error };
  }
}

async function provided(name, turns, options = {}) {
  const provider = await startProvider(name, turns);
  return {
    ...provider,
    model: providerModel(provider.spec, { baseUrl: provider.baseUrl, apiKey: KEY, ...options }),
  };
}

afterEach(() => vi.unstubAllEnvs());

describe.each(PROVIDERS)("the provider %s", (name) => {
  it("streams text, and ends with its calls and usage", async () => {
    const { model, requests } = await provided(name, [{ text: "Looking it up.", calls: [CALL, CALL] }]);
    const { events, reply } = await ask(model);
    expect(events.filter(({ kind }) => kind === "text").map(({ text }) => text)).toEqual([
      "Looking",
      " it up.",
    ]);
    const call = { name: CALL.name, argumentsJson: '{"limit":3}' };
    expect(reply).toMatchObject({
      usage: TOKENS,
      message: { content: "Looking it up.", calls: [call, call] },
    });
    expect(requests[0].key).toBe(KEY);
  });

  it.each(FAULTS)("gives no reply, and an error that may pass, after %s in mid-stream", async (fault) => {
    const { model } = await provided(name, [{ text: "Looking", calls: [CALL], fault }]);
    const { events, error } = await ask(model);
    expect(error).toMatchObject({
      retryable: true,
      kind: fault === "error-event" ? expect.stringMatching(/server|connection/) : "connection",
    });
    expect(events.map(({ kind }) => kind)).not.toContain("reply");
  });

  it("types each status, and never repeats a key that the provider quotes", async () => {
    const kinds = {
      401: "key",
      403: "key",
      404: "request",
      429: "rate_limit",
      500: "server",
      504: "timeout",
    };
    const message = `No luck with ${KEY}`;
    const turns = Object.keys(kinds).map((status) => ({
      status: +status,
      message,
      headers: { "retry-after": "7" },
    }));
    const { model } = await provided(name, turns);
    for (const [status, kind] of Object.entries(kinds)) {
      const { error } = await ask(model);
      expect(error).toBeInstanceOf(ModelError);
      expect(error).toMatchObject({ kind, status: +status, retryAfterMs: 7000, model: `${name}:test-model` });
      expect(inspect(error, { depth: null, showHidden: true }) + JSON.stringify(error)).not.toContain(KEY);
      if (kind !== "key") expect(error.message).toContain("No luck with [key]");
    }
  });

  it("has its stream closed when the reader leaves", async () => {
    const { model, requests } = await provided(name, [{ text: "Looking", fault: "stall" }]);
    const stopping = new AbortController();
    for await (const event of createRouter([model]).stream({
      messages: [{ role: "user", content: "Hi" }],
      signal: stopping.signal,
    }))
      if (event.kind === "text") break;
    await expect.poll(() => requests[0].closed, { timeout: 30_000 }).toBe(true);
  });
});

describe("keys", () => {
  it("are asked for before every request, and again after a refusal", async () => {
    const keys = ["first", "expired", "renewed\n"];
    const apiKey = vi.fn(async () => keys.shift());
    const { model, requests } = await provided("anthropic", [{ text: "a" }, { status: 401 }, { text: "b" }], {
      apiKey,
    });
    await ask(model);
    const { reply, events } = await ask(model);
    expect(reply.message.content).toBe("b");
    expect(requests.map(({ key }) => key)).toEqual(["first", "expired", "renewed"]);
    expect(apiKey.mock.calls.flat()).toEqual([{ refused: false }, { refused: false }, { refused: true }]);
    expect(JSON.stringify(events)).not.toMatch(/expired|renewed/);
  });

  it("are not sent twice when the function has no newer one", async () => {
    const { model, requests } = await provided("gemini", [{ status: 400, message: "API key not valid." }], {
      apiKey: () => KEY,
    });
    expect((await ask(createRouter([model]))).error.kind).toBe("key");
    expect(requests).toHaveLength(1);
  });

  it.each([() => "", () => undefined, () => "two\nlines", () => Promise.reject(new Error("sealed"))])(
    "that cannot be had or sent fail before any request (%#)",
    async (apiKey) => {
      const { model, requests } = await provided("openai", [], { apiKey });
      const { error } = await ask(model);
      expect(error.kind).toBe("key");
      expect(error.message).not.toContain("lines");
      expect(requests).toEqual([]);
    },
  );

  it("do not follow a redirect", async () => {
    const other = await startProvider("anthropic", [{ text: "a" }]);
    const { model } = await provided("anthropic", [
      { status: 307, headers: { location: `${other.baseUrl}/messages` } },
    ]);
    expect((await ask(model)).error).toMatchObject({ kind: "request", status: 307 });
    expect(other.requests).toEqual([]);
  });

  it("come from the provider's variable, which a refusal names", async () => {
    const { spec, baseUrl, requests } = await startProvider("openai", [{ text: "a" }]);
    vi.stubEnv("OPENAI_API_KEY", "");
    expect(() => providerModel(spec, { baseUrl })).toThrow("Set OPENAI_API_KEY");
    vi.stubEnv("OPENAI_API_KEY", KEY);
    await ask(providerModel(spec, { baseUrl }));
    expect(requests[0].key).toBe(KEY);
  });
});

describe("a model", () => {
  it("may be any of the AI SDK, with its middleware", async () => {
    const { baseUrl, requests } = await startProvider("openai-chat", [{ text: "a" }, { text: "b" }]);
    const build = (apiKey) => createOpenAI({ baseURL: baseUrl, apiKey }).chat("test-model");
    const middleware = defaultSettingsMiddleware({ settings: { temperature: 0.25 } });
    await ask(createRouter([wrapLanguageModel({ model: build(KEY), middleware })]));
    await ask(aiSdkModel(build, { apiKey: () => "other", seed: 4 }));
    expect(requests).toMatchObject([
      { key: KEY, body: { temperature: 0.25 } },
      { key: "other", body: { seed: 4 } },
    ]);
  });

  it("that cannot be reached is a connection error", async () => {
    const { model, stop } = await provided("compatible", []);
    await stop();
    expect((await ask(model)).error).toMatchObject({ kind: "connection", retryable: true });
  });

  it.each([
    [() => providerModel("gpt-5"), "PROVIDER:MODEL"],
    [() => providerModel("constructor:x"), "one of openai"],
    [() => providerModel("compatible:x"), "baseUrl"],
    [() => providerModel("compatible:x", { baseUrl: "localhost:80" }), "http or https"],
    [() => createRouter([{ specificationVersion: "v2", doStream() {} }]), "AI SDK 6"],
    [() => createRouter([undefined]), "not a model"],
    [() => createRouter([]), "no model"],
    [() => createRouter([() => ""], { strategy: "best" }), "priority, random or cycle"],
    [() => createRouter([() => ""], { retries: -1 }), "retries cannot be -1"],
  ])("that is set up wrongly is refused at once (%#)", (make, words) => expect(make).toThrow(words));
});

describe("the router", () => {
  const answering = (name) => scriptedModel(Array(9).fill(name), { name });
  const failure = (kind, facts) => new ModelError(kind, "Failed.", facts);
  async function answers(router, count) {
    let all = "";
    while (all.length < count) all += (await ask(router)).reply.model;
    return all;
  }

  it("picks by priority, in turn or at random", async () => {
    const three = () => ["a", "b", "c"].map(answering);
    expect(await answers(createRouter(three()), 4)).toBe("aaaa");
    expect(await answers(createRouter(three(), { strategy: "cycle" }), 4)).toBe("abca");
    const draws = [0.99, 0, 0.5, 0.7];
    expect(await answers(createRouter(three(), { strategy: "random", random: () => draws.shift() }), 4)).toBe(
      "cabc",
    );
  });

  it("retries with growing pauses, fails over, and comes back after the cool-down", async () => {
    let time = 0;
    const a = scriptedModel([failure("server"), failure("connection"), failure("timeout"), "a"], {
      name: "a",
    });
    const router = createRouter([{ model: a, coolDownMs: 1000 }, answering("b")], {
      backoffMs: 4,
      random: () => 1,
      now: () => time,
    });
    const retries = (await ask(router)).events.filter(({ kind }) => kind === "retry");
    expect(retries.map(({ error, next, waitMs }) => [error.model, error.kind, next, waitMs])).toEqual([
      ["a", "server", "a", 4],
      ["a", "connection", "a", 8],
      ["a", "timeout", "b", 0],
    ]);
    time = 999;
    expect(await answers(router, 1)).toBe("b");
    expect(router.status()[0]).toMatchObject({ coolDownMs: 1, error: { kind: "timeout" } });
    time = 1000;
    expect(await answers(router, 1)).toBe("a");
    expect(router.status()[0].error).toBeUndefined();
  });

  it("leaves a model that asks for a long wait, for as long as it asks", async () => {
    const limited = scriptedModel([failure("rate_limit", { retryAfterMs: 3_600_000 })]);
    const router = createRouter([limited, answering("b")], { now: () => 0 });
    expect(await answers(router, 2)).toBe("bb");
    expect(router.status()[0].coolDownMs).toBe(3_600_000);
  });

  it("neither retries nor cools down after a refused request, and still asks a cooling model last", async () => {
    const a = scriptedModel([failure("request"), failure("request")], { name: "a" });
    const b = scriptedModel([failure("key"), "b"], { name: "b" });
    const router = createRouter([b, a]);
    expect((await ask(router)).error).toMatchObject({ kind: "request", model: "a" });
    expect(router.status().map(({ coolDownMs }) => coolDownMs > 0)).toEqual([true, false]);
    expect(await answers(router, 1)).toBe("b");
    expect(a.requests).toHaveLength(2);
  });

  it("times out a function that ignores its signal", async () => {
    const router = createRouter([
      { model: () => new Promise(() => {}), timeoutMs: 10, retries: 0 },
      answering("b"),
    ]);
    const { events, reply } = await ask(router);
    expect([events[0].error.kind, reply.model]).toEqual(["timeout", "b"]);
  });

  it("stops in a pause when cancelled, and blames no model", async () => {
    const stopping = new AbortController();
    const model = scriptedModel([failure("rate_limit", { retryAfterMs: 600_000 }), "never"]);
    const router = createRouter([model], { maxWaitMs: 600_000 });
    const asked = ask(router, stopping.signal);
    await expect.poll(() => model.requests.length).toBe(1);
    stopping.abort();
    expect((await asked).error.name).toBe("AbortError");
    expect([model.requests.length, router.status()[0].coolDownMs]).toEqual([1, 0]);
  });
});
