import { rmSync } from "node:fs";
import { resolve } from "node:path";
import { trace } from "@opentelemetry/api";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { describe, expect, it, onTestFinished } from "vitest";
import { startServer } from "../../server/index.js";
import { as, startApp } from "../fixtures/app.js";
import { configFolder, connectHost } from "../fixtures/mcp-host.js";
import { eventually } from "../fixtures/policies.js";
import { listenForTest, mcpEndpoints } from "../fixtures/remote-upstream.js";
import { reply, startRestServer } from "../fixtures/rest-api.js";
import { PROGRAM, startTestServer } from "../fixtures/server.js";

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const PARENT = "00f067aa0ba902b7";
const CONTEXT = { traceparent: `00-${TRACE}-${PARENT}-01`, tracestate: "vendor=1" };

async function rest() {
  const server = await startRestServer();
  onTestFinished(server.close);
  return server;
}

/** A REST API, and the configuration that makes it the tool `api__ping`. */
async function api() {
  const server = await rest();
  const document = JSON.stringify({
    openapi: "3.0.0",
    servers: [{ url: server.url }],
    paths: { "/ping": { get: { operationId: "ping" } } },
  });
  server.routes["/openapi.json"] = reply(200, {}, document);
  const policies = { retry: { backoff: "1ms" } };
  return { ...server, config: { apis: { api: { document: `${server.url}/openapi.json`, policies } } } };
}

const callOver = (url: string, name: string, headers: object) =>
  fetch(`${url}/coatcheck.v1.ToolExecutionService/ExecuteTool`, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify({ name, argumentsJson: "{}" }),
  }).then((response) => response.json());

async function embedded(config, options = {}) {
  const storage = { metadata: { provider: "memory" }, blobs: { provider: "memory" } };
  const { folder } = configFolder();
  const server = await startServer(
    { listen: "127.0.0.1:0", dataDir: folder, logLevel: "silent", storage, ...config },
    options,
  );
  onTestFinished(async () => {
    await server.close();
    rmSync(folder, { recursive: true });
  });
  return server;
}

function recorder() {
  const exporter = new InMemorySpanExporter();
  return {
    exporter,
    provider: new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
  };
}

describe("with tracing off", () => {
  it.each(["legacy", "modern"])(
    "a %s MCP upstream gets the caller's context, in _meta and headers",
    async (protocol) => {
      const endpoints = mcpEndpoints();
      const calls = [];
      const { url } = await listenForTest((request, response) => {
        let body = "";
        const { emit } = request;
        request.emit = (event, ...rest) => {
          if (event === "data") body += rest[0];
          if (event === "end" && body.includes("tools/call"))
            calls.push({ headers: request.headers, meta: JSON.parse(body).params._meta });
          return emit.call(request, event, ...rest);
        };
        void endpoints.handle(request, response);
      });
      const server = await embedded({ mcpServers: { up: { url: `${url}/http/${protocol}` } } });
      const host = await connectHost("v2", { url: `${server.url}/mcp`, headers: CONTEXT });
      onTestFinished(() => host.close());
      const name = "up__greet";
      const own = { traceparent: CONTEXT.traceparent.replace("4b", "aa") };
      await callOver(server.url, name, CONTEXT);
      await host.callTool({ name, arguments: {} });
      await host.callTool({ name, arguments: {}, _meta: own });
      expect(calls).toMatchObject(
        [CONTEXT, CONTEXT, own].map((context) => ({ headers: context, meta: context })),
      );
    },
  );

  it("a REST API and a module get it too, and never a malformed or an invented one", async () => {
    const { config, last } = await api();
    const server = await embedded({
      ...config,
      modules: { local: { path: resolve("test/fixtures/trace-module.mjs"), isolation: "none" } },
    });
    expect(JSON.parse((await callOver(server.url, "local__show", CONTEXT)).result.text)).toEqual(CONTEXT);
    await callOver(server.url, "api__ping", CONTEXT);
    expect(last().headers).toMatchObject(CONTEXT);
    for (const traceparent of ["", "text", `${CONTEXT.traceparent}x`, `00-${"0".repeat(32)}-${PARENT}-01`]) {
      await callOver(server.url, "api__ping", { ...CONTEXT, traceparent });
      expect(Object.keys(last().headers).filter((name) => name.startsWith("trace"))).toEqual([]);
    }
  });
});

it("nests request, call and attempts under the caller's span, with an embedding program's provider", async () => {
  const { config, script, seen } = await api();
  const { exporter, provider } = recorder();
  const server = await embedded(config, { tracerProvider: provider });
  await callOver(server.url, "api__ping", { traceparent: CONTEXT.traceparent.replace(/01$/, "00") });
  await fetch(`${server.url}/healthz`);
  script(reply(503));
  await callOver(server.url, "api__ping", { ...CONTEXT, "x-request-id": "mine" });

  await eventually(() => exporter.getFinishedSpans()).toHaveLength(4);
  const spans = exporter.getFinishedSpans();
  const [first, second, call, request] = spans.map((span) => span.spanContext().spanId);
  expect(
    spans.map((span) => [span.name, span.parentSpanContext?.spanId, span.attributes["error.type"]]),
  ).toEqual([
    ["tools/call ping", call, "upstream_unavailable"],
    ["tools/call ping", call, undefined],
    ["execute_tool api__ping", request, undefined],
    ["coatcheck.v1.ToolExecutionService/ExecuteTool", PARENT, undefined],
  ]);
  expect(spans[2].attributes).toMatchObject({ "coatcheck.attempts": 2, "coatcheck.request_id": "mine" });
  expect(seen.map(({ headers }) => headers)).toMatchObject(
    [first, second].map((id) => ({ ...CONTEXT, traceparent: `00-${TRACE}-${id}-01` })),
  );
});

it("uses a provider that is registered globally, and gives the audit record the span's trace ID", async () => {
  const { exporter, provider } = recorder();
  trace.setGlobalTracerProvider(provider);
  onTestFinished(() => trace.disable());
  const { tools } = await startApp();
  await tools.execute("any text at all", {}, { caller: as({}) });
  const [span] = exporter.getFinishedSpans();
  expect(span.name).toBe("execute_tool (unknown)");
  expect((await tools.audit.list(as({}))).items[0].traceId).toBe(span.spanContext().traceId);
});

describe("with the OTEL_ variables", () => {
  it("serve sends its last spans as it stops, and at debug level logs each request under its ID", async () => {
    const collector = await rest();
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_SERVICE_NAME: "cloakroom",
      OTEL_EXPORTER_OTLP_HEADERS: "x-key=k",
    };
    const server = await startTestServer({ logLevel: "debug" }, { env });
    await fetch(`${server.url}/v1/artifacts/aaaaaaaaaaaaaaa/content`, {
      headers: { ...CONTEXT, "x-request-id": "mine" },
    });
    await server.stop();
    const { url, headers, body } = collector.last();
    expect([url, headers["content-type"], headers["x-key"]]).toEqual([
      "/v1/traces",
      "application/x-protobuf",
      "k",
    ]);
    for (const part of ["cloakroom", "GET /v1/artifacts/*/content", Buffer.from(TRACE, "hex")])
      expect(body.includes(part)).toBe(true);
    const lines = server.log
      .split("\n")
      .filter((line) => line.includes("requestId"))
      .map((line) => JSON.parse(line));
    expect(lines).toMatchObject([
      { requestId: "mine", reason: "ARTIFACT_NOT_FOUND" },
      { requestId: "mine", status: 404 },
    ]);
  });

  it("coatcheck mcp exports too, under the context in _meta", async () => {
    const collector = await rest();
    const { folder, file } = configFolder();
    onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
    const env = {
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}/in`,
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
      OTEL_BSP_SCHEDULE_DELAY: "10",
    };
    const host = await connectHost("v2", {
      command: process.execPath,
      args: [PROGRAM, "mcp", "--config", file],
      env,
    });
    onTestFinished(() => host.close());
    await host.callTool({ name: "list_artifacts", arguments: {}, _meta: CONTEXT });
    await eventually(() => collector.seen).toHaveLength(1);
    expect(JSON.parse(String(collector.last().body)).resourceSpans[0].scopeSpans[0].spans).toMatchObject([
      { name: "execute_tool list_artifacts", traceId: TRACE, parentSpanId: PARENT },
    ]);
  });
});
