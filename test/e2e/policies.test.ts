import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type Client, createClient, proto } from "../../clients/typescript/src/index.js";
import { connectHost } from "../fixtures/mcp-host.js";
import { eventually, policyUpstream } from "../fixtures/policies.js";
import { cleanEnv, PROGRAM, startTestServer, type TestServer } from "../fixtures/server.js";
import { connectTalkingHost, overHttp, TALKER } from "../fixtures/talking.js";

const upstream = policyUpstream();
const { runs, started, release } = upstream;
let server: TestServer;
let client: Client;
const call: Client["tools"]["call"] = (...given) => client.tools.call(...given);
const stateOf = async (tool: string, who = client) => (await who.policies.list({ tool }))[0];

beforeAll(async () => {
  const retry = { attempts: 3, backoff: "5ms" };
  server = await startTestServer({
    mcpServers: {
      plain: upstream.server(),
      talker: {
        command: process.execPath,
        args: [TALKER],
        protocol: "modern",
        toolOverrides: { ask: { policies: { cache: { ttl: "1h" } } } },
      },
      slow: upstream.server({ timeout: "100ms", retry }),
      flaky: upstream.server({ retry: { ...retry, toolErrors: true } }),
      cached: upstream.server({ cache: { ttl: "1h" } }, { put: { cache: { ttl: "1h", scope: "sandbox" } } }),
      limited: upstream.server(
        { rateLimits: [{ calls: 3, window: "1h" }] },
        { read: { rateLimits: [{ calls: 1, window: "1h", per: "user" }] } },
      ),
      narrow: upstream.server(
        {},
        {
          read: { concurrency: { calls: 1, queue: 2 } },
          put: { concurrency: { calls: 4, queue: 0 } },
          write: { concurrency: { calls: 1, wait: "50ms" } },
        },
      ),
    },
  });
  client = createClient({ addr: server.url });
  await client.tools.list();
});
afterAll(() => server.stop());

describe("timeouts and retries", () => {
  it("does not repeat a write that timed out", async () => {
    const result = await call("slow__write", { tag: "late-write", until: "never" });
    expect(result).toMatchObject({ attempts: 1, error: { code: "timeout", retryable: false } });
    expect(result.text).toMatch(/within 0.1 s \(policies.timeout\). The tool may have run/);
    await started("late-write");
  });

  it.each(["read", "put"])("repeats %s, which says that this is safe", async (name) => {
    const result = await call(`slow__${name}`, { tag: `late-${name}`, until: "never" });
    expect(result).toMatchObject({ attempts: 3, error: { code: "timeout", retryable: true } });
    await started(`late-${name}`, 3);
  });

  it("gets a read past a crash and a reported error, but never a write", async () => {
    expect(await call("flaky__read", { tag: "r1", failFirst: 2 })).toMatchObject({
      isError: false,
      attempts: 3,
    });
    expect(await call("flaky__write", { tag: "w1", failFirst: 1 })).toMatchObject({
      isError: true,
      attempts: 1,
    });
    expect(await call("flaky__read", { tag: "r2", crashFirst: 1 })).toMatchObject({
      isError: false,
      attempts: 2,
    });
    const write = await call("flaky__write", { tag: "w2", crashFirst: 1 });
    expect(write).toMatchObject({ attempts: 1, error: { code: "upstream_unavailable", retryable: false } });
    expect([runs("w1"), runs("w2")]).toEqual([1, 1]);
  });
});

describe("rate limits", () => {
  it("applies every level, counts a refused call nowhere, and says how long to wait", async () => {
    const [ada, bob] = [client.with({ user: "ada" }), client.with({ user: "bob" })];
    expect((await ada.tools.call("limited__read")).isError).toBe(false);
    const { error, attempts } = await ada.tools.call("limited__read");
    expect({ ...error, attempts }).toMatchObject({ code: "rate_limited", retryable: true, attempts: 0 });
    expect(error?.message).toMatch(
      /1 per 3600 s on calls to limited__read, for each user.*Try again in 3\d{3} s/,
    );
    expect(error?.retryAfterMs).toBeGreaterThan(3_500_000);
    expect((await stateOf("limited__read", bob))?.rateLimits).toMatchObject([
      { level: "tool", per: ["user"], remaining: 1 },
      { level: "server", remaining: 2, windowMs: 3_600_000 },
    ]);

    expect((await call("limited__typed")).error?.code).toBe("invalid_arguments");
    const burst = await Promise.all(
      Array.from({ length: 10 }, () => bob.tools.call("limited__write", { tag: "burst" })),
    );
    expect(burst.filter(({ error }) => error?.code === "rate_limited")).toHaveLength(8);
    expect(runs("burst")).toBe(2);
  });
});

describe("concurrency", () => {
  const queued = (count: number) =>
    eventually(async () => (await stateOf("narrow__read"))?.concurrency[0]?.queued).toBe(count);

  it("queues in order, refuses past the bound, and frees the place of a caller who leaves", async () => {
    const first = call("narrow__read", { tag: "q1", until: "q" });
    await started("q1");
    const leaving = new AbortController();
    const left = call("narrow__read", { tag: "q-left" }, leaving).catch(() => "left");
    await queued(1);
    const second = call("narrow__read", { tag: "q2" });
    await queued(2);
    expect((await call("narrow__read", { tag: "q-over" })).error).toMatchObject({
      code: "rate_limited",
      message: expect.stringContaining("its queue is full"),
    });
    leaving.abort();
    await queued(1);
    const third = call("narrow__read", { tag: "q3" });
    await queued(2);
    release("q");
    await Promise.all([first, left, second, third]);
    expect(upstream.log().filter((tag) => tag.startsWith("q"))).toEqual(["q1", "q2", "q3"]);
    expect((await stateOf("narrow__read"))?.concurrency).toMatchObject([{ running: 0, queued: 0 }]);
  });

  it("fills every slot from one burst, even with no queue", async () => {
    let refused = 0;
    const calls = Array.from({ length: 9 }, async () => {
      if ((await call("narrow__put", { tag: "full", until: "full" })).isError) refused++;
    });
    await eventually(() => [runs("full"), refused]).toEqual([4, 5]);
    release("full");
    await Promise.all(calls);
  });

  it("gives up after the longest wait", async () => {
    const first = call("narrow__write", { tag: "held", until: "held" });
    await started("held");
    expect((await call("narrow__write")).text).toContain("none ended within 0.05 s");
    release("held");
    await first;
  });
});

describe("the cache", () => {
  it("answers an equal call, but not another user's or session's, a write or a failure", async () => {
    const first = await call("cached__read", { tag: "c1", a: 1, b: 2 });
    const again = await call("cached__read", { b: 2, a: 1, tag: "c1" });
    expect([first.cached, again.cached, again.attempts, again.text]).toEqual([false, true, 0, first.text]);
    const session = (await client.sessions.create()).id;
    for (const other of [{ user: "bob" }, { sandbox: "b" }, { session }])
      expect((await client.with(other).tools.call("cached__read", { tag: "c1", a: 1, b: 2 })).cached).toBe(
        false,
      );
    for (const _ of [1, 2]) {
      await call("cached__write", { tag: "c-write" });
      await call("cached__read", { tag: "c-fail", failFirst: 1 });
    }
    expect([runs("c-write"), runs("c-fail")]).toEqual([2, 2]);
  });

  it("tells apart, and returns, integers that a double cannot", async () => {
    await call("cached__read", '{"id": 9007199254740992}');
    expect((await call("cached__read", '{"id": 9007199254740993}')).cached).toBe(false);
    expect(await call("cached__read", '{"id": 9007199254740993}')).toMatchObject({
      cached: true,
      text: expect.stringContaining("9007199254740993"),
    });
  });

  it("gives each user of a shared entry a ticket of their own", async () => {
    const args = { tag: "big", bytes: 100_000 };
    const [mine] = (await call("cached__put", args)).artifacts;
    await client.delete(mine?.id ?? "");
    const bob = client.with({ user: "bob" });
    const { cached, artifacts } = await bob.tools.call("cached__put", args);
    expect(cached).toBe(true);
    expect(await bob.text(artifacts[0]?.id ?? "")).toContain('"tag":"big"');
    expect((await client.with({ sandbox: "b" }).tools.call("cached__put", args)).cached).toBe(false);
  });

  it("does not pass on a result that names an artifact which the next caller cannot read", async () => {
    const args = { tag: "named", note: `see ${(await client.put("mine")).uri}` };
    await call("cached__put", args);
    expect((await call("cached__put", args)).cached).toBe(true);
    expect((await client.with({ user: "bob" }).tools.call("cached__put", args)).cached).toBe(false);
  });

  it("takes a reference whose artifact has changed, or is not the caller's, as another call", async () => {
    const { uri } = await client.put("one", { filename: "a.txt" });
    await call("cached__put", { text: uri });
    expect((await call("cached__put", { text: uri })).cached).toBe(true);
    const stranger = await client.with({ user: "bob" }).tools.call("cached__put", { text: uri });
    expect(stranger.error?.code).toBe("invalid_arguments");
    await client.replace(uri, "two");
    expect(await call("cached__put", { text: uri })).toMatchObject({
      cached: false,
      text: expect.stringContaining("two"),
    });
  });
});

describe("idempotency keys", () => {
  it("runs once for repeats, at the same time or later, with the same tickets", async () => {
    const send = () =>
      call("plain__write", { tag: "k1", until: "k1", bytes: 50_000 }, { idempotencyKey: "k1" });
    const together = [send(), send(), send()];
    await started("k1");
    expect(await client.policies.keyState("k1")).toBe("running");
    release("k1");
    const results = [...(await Promise.all(together)), await send()];
    expect(results.filter(({ cached }) => cached)).toHaveLength(3);
    expect(new Set(results.map(({ artifacts }) => artifacts[0]?.id ?? Math.random())).size).toBe(1);
    expect(runs("k1")).toBe(1);
    expect(await client.policies.keyState("k1")).toBe("finished");
    expect(await client.with({ user: "bob" }).policies.keyState("k1")).toBe("unused");
  });

  it("refuses a key with other arguments, unless its call never ran", async () => {
    const options = { idempotencyKey: "k2" };
    expect((await call("plain__typed", { count: 0 }, options)).error?.field).toBe("/count");
    expect((await call("plain__typed", { count: 1 }, options)).isError).toBe(false);
    expect((await call("plain__typed", { count: 2 }, options)).text).toMatch(/"k2" was used for another/);
    expect((await call("plain__write", { count: 1 }, options)).error?.code).toBe("invalid_arguments");
    expect((await call("plain__write", {}, { idempotencyKey: "k".repeat(257) })).text).toContain("over 256");
  });

  it("finishes a call whose caller left, and gives the repeat its result", async () => {
    const args = { tag: "k3", until: "k3" };
    const leaving = new AbortController();
    const first = call("plain__write", args, { idempotencyKey: "k3", signal: leaving.signal });
    await started("k3");
    leaving.abort();
    await expect(first).rejects.toMatchObject({ code: "canceled" });
    const repeat = call("plain__write", args, { idempotencyKey: "k3" });
    await client.policies.keyState("k3");
    release("k3");
    expect(await repeat).toMatchObject({ isError: false, cached: true });
    expect(runs("k3")).toBe(1);
  });

  it("stops a background call that is cancelled, key or not", async () => {
    const { tools } = server.clients();
    const request = {
      name: "plain__write",
      argumentsJson: '{"tag":"k5","until":"never"}',
      idempotencyKey: "k5",
    };
    const { call: background } = await tools.startBackgroundCall(request);
    await started("k5");
    await tools.cancelBackgroundCall({ id: background?.id });
    expect((await tools.executeTool(request)).result).toMatchObject({
      cached: true,
      error: { code: proto.ToolErrorCode.CANCELED },
    });
  });

  it("does not run a write again that timed out under its key", async () => {
    const send = () => call("slow__write", { tag: "k4", until: "never" }, { idempotencyKey: "k4" });
    await send();
    expect(await send()).toMatchObject({ cached: true, attempts: 0, error: { code: "timeout" } });
  });
});

describe("the other doors", () => {
  it.each(["v1", "v2-modern"] as const)(
    "takes a key and reports the outcome in _meta, over %s",
    async (sdk) => {
      const host = await connectHost(sdk, { url: `${server.url}/mcp` });
      const request = {
        name: "plain__write",
        arguments: { tag: sdk },
        _meta: { "coatcheck/idempotency-key": sdk },
      };
      expect((await host.callTool(request))._meta?.["coatcheck/outcome"]).toBeUndefined();
      expect((await host.callTool(request))._meta).toMatchObject({
        "coatcheck/outcome": { cached: true, attempts: 0 },
      });
      expect(runs(sdk)).toBe(1);
      expect((await host.callTool({ name: "plain__typed", arguments: {} }))._meta).toMatchObject({
        "coatcheck/outcome": { code: "invalid_arguments", field: "/count", retryable: false },
      });
      await expect(host.callTool({ ...request, _meta: { "coatcheck/idempotency-key": 7 } })).rejects.toThrow(
        "not a string",
      );
      await host.close();
    },
  );

  it("keeps no host's answers in the cache, and asks once under a key", async () => {
    const hosts = await Promise.all(
      ["ada", "bob"].map((name) => connectTalkingHost(name, "new", overHttp(`${server.url}/mcp`))),
    );
    const request = { name: "talker__ask", arguments: { kinds: ["roots"], text: "" } };
    const keyed = { ...request, _meta: { "coatcheck/idempotency-key": "asked" } };
    const answers: string[] = [];
    for (const sent of [request, keyed]) {
      for (const host of hosts)
        answers.push(/file:\/+(\w+)/.exec(JSON.stringify(await host.client.callTool(sent)))?.[1] ?? "");
    }
    expect(answers).toEqual(["ada", "bob", "ada", "ada"]);
    await Promise.all(hosts.map((host) => host.client.close()));
  });

  it("answers with a timeout before a gRPC deadline passes", async () => {
    // The header alone, so that the client does not race the answer with a timer of its own.
    const { result } = await server
      .clients()
      .tools.executeTool(
        { name: "plain__read", argumentsJson: '{"until":"never"}' },
        { headers: { "grpc-timeout": "300m" } },
      );
    expect(result?.error).toMatchObject({ code: proto.ToolErrorCode.TIMEOUT, retryable: true });
    expect(result?.text).toContain("the caller's deadline");
  });

  it("shows the state on the command line", async () => {
    const run = async (...args: string[]) =>
      (
        await promisify(execFile)(
          process.execPath,
          [PROGRAM, "policies", "--addr", server.address, ...args],
          { env: cleanEnv() },
        )
      ).stdout;
    const [all, key] = await Promise.all([run(), run("--idempotency-key", "fresh")]);
    expect(all).toContain("slow__read\n  timeout      0.1 s\n  retry        up to 3 attempts\n");
    expect(all).toContain("narrow__read\n  concurrency  0 of 1 running, 0 of 2 queued (tool)\n");
    expect(key).toBe("unused\n");
    await expect(run("slow__red")).rejects.toMatchObject({
      code: 3,
      stderr: expect.stringContaining("Did you mean slow__read"),
    });
  });
});
