// The tools, resources and prompts that the official conformance scenarios expect of a server.
import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import {
  CLIENT_CAPABILITIES_META_KEY,
  completable,
  fromJsonSchema,
  McpServer,
  ResourceTemplate,
} from "@modelcontextprotocol/server";
import { z } from "zod";
import { serveMcp } from "../fixtures/serve-mcp.mjs";
import { CONTACT, DEFAULTS, ENUMS } from "./schemas.mjs";

const PNG =
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8DwHwAFBQIAX8jx0gAAAABJRU5ErkJggg==";
const WAV = "UklGRiQAAABXQVZFZm10IBAAAAABAAEAQB8AAEAfAAABAAgAZGF0YQAAAAA=";
const SECRET = randomUUID();

const text = (value) => ({ type: "text", text: value });
const image = { type: "image", data: PNG, mimeType: "image/png" };
const embedded = (uri) => ({
  type: "resource",
  resource: { uri, mimeType: "text/plain", text: "Embedded." },
});
const result = (...content) => ({ content });
const prompt = (...blocks) => ({ messages: blocks.map((content) => ({ role: "user", content })) });

const form = (properties) => ({
  method: "elicitation/create",
  params: { message: "Please fill this in.", requestedSchema: { type: "object", properties } },
});
const NAME = form({ name: { type: "string" } });
const SAMPLE = {
  method: "sampling/createMessage",
  params: { messages: [{ role: "user", content: text("Say something.") }], maxTokens: 100 },
};
const ROOTS = { method: "roots/list", params: {} };

/** Asks until it has every answer, and then repeats them. */
function ask({ mcpReq }, inputRequests, requestState, finish = result) {
  const answers = mcpReq.inputResponses ?? {};
  if (Object.keys(inputRequests).some((key) => !answers[key])) {
    return { resultType: "input_required", inputRequests, requestState };
  }
  return finish(text(`${mcpReq.requestState() === SECRET ? "state-ok " : ""}${JSON.stringify(answers)}`));
}

async function logThrice({ mcpReq }) {
  for (const step of ["started", "processing", "completed"])
    await Promise.all([mcpReq.log("info", step), delay(20)]);
  return result(text("Logged."));
}

const toolsOf = (changed) => ({
  test_simple_text: () => result(text("This is a simple text response for testing.")),
  test_image_content: () => result(image),
  test_audio_content: () => result({ type: "audio", data: WAV, mimeType: "audio/wav" }),
  test_embedded_resource: () => result(embedded("test://embedded-resource")),
  test_multiple_content_types: () => result(text("Three kinds:"), image, embedded("test://mixed")),
  test_error_handling: () => ({ ...result(text("This tool always fails.")), isError: true }),
  test_tool_with_logging: logThrice,
  test_logging_tool: logThrice,
  async test_tool_with_progress({ mcpReq }) {
    const progressToken = mcpReq._meta?.progressToken;
    for (const progress of progressToken === undefined ? [] : [0, 50, 100]) {
      await mcpReq.notify({
        method: "notifications/progress",
        params: { progressToken, progress, total: 100 },
      });
      await delay(20);
    }
    return result(text("Done."));
  },
  test_sampling: (call) => ask(call, { SAMPLE }),
  test_elicitation: (call) =>
    ask(call, { user: form({ username: { type: "string" }, email: { type: "string" } }) }),
  test_elicitation_sep1034_defaults: (call) => ask(call, { fields: form(DEFAULTS) }),
  test_elicitation_sep1330_enums: (call) => ask(call, { fields: form(ENUMS) }),
  test_missing_capability: (call) => ask(call, { SAMPLE }),
  test_streaming_elicitation: (call) => ask(call, { NAME }),
  test_input_required_result_elicitation: (call) => ask(call, { user_name: NAME }),
  test_input_required_result_sampling: (call) => ask(call, { capital_question: SAMPLE }),
  test_input_required_result_list_roots: (call) => ask(call, { client_roots: ROOTS }),
  test_input_required_result_request_state: (call) =>
    ask(call, { confirm: form({ ok: { type: "boolean" } }) }, SECRET),
  test_input_required_result_tampered_state: (call) => ask(call, { confirm: NAME }, SECRET),
  test_input_required_result_multiple_inputs: (call) =>
    ask(call, { user_name: NAME, greeting: SAMPLE, client_roots: ROOTS }, SECRET),
  test_input_required_result_multi_round: (call) =>
    call.mcpReq.requestState()
      ? ask(call, { step2: NAME }, `${SECRET}-2`)
      : ask(call, { step1: NAME }, SECRET),
  test_input_required_result_capabilities(call) {
    const { sampling, elicitation } = call.mcpReq.envelope?.[CLIENT_CAPABILITIES_META_KEY] ?? {};
    return ask(call, { ...(sampling && { SAMPLE }), ...(elicitation && { NAME }) });
  },
  test_trigger_tool_change: () => changed("tools") ?? result(text("Announced.")),
  test_trigger_prompt_change: () => changed("prompts") ?? result(text("Announced.")),
});

function verify(state) {
  if (state !== SECRET && state !== `${SECRET}-2`) throw new Error("The state was changed.");
}

serveMcp(({ changed }) => {
  const capabilities = { logging: {}, resources: { subscribe: true } };
  const server = new McpServer(
    { name: "fixture", version: "1.0.0" },
    { capabilities, requestState: { verify } },
  );
  const about = { description: "For the conformance suite." };

  for (const [name, run] of Object.entries(toolsOf(changed))) server.registerTool(name, about, run);
  const region = { type: "object", properties: { region: { type: "string", "x-mcp-header": "Region" } } };
  for (const [name, schema] of Object.entries({
    json_schema_2020_12_tool: CONTACT,
    test_custom_headers: region,
  })) {
    server.registerTool(name, { ...about, inputSchema: fromJsonSchema(schema) }, () =>
      result(text("Taken.")),
    );
  }

  const resources = {
    "test://static-text": () => ({ mimeType: "text/plain", text: "Static text." }),
    "test://static-binary": () => ({ mimeType: "image/png", blob: PNG }),
    "test://watched-resource": () => ({ mimeType: "text/plain", text: "Watched." }),
    "test://template/{id}/data": ({ id }) => ({ mimeType: "application/json", text: JSON.stringify({ id }) }),
  };
  for (const [uri, read] of Object.entries(resources)) {
    const address = uri.includes("{") ? new ResourceTemplate(uri, { list: undefined }) : uri;
    server.registerResource(uri, address, about, ({ href }, variables) => ({
      contents: [{ uri: href, ...read(variables) }],
    }));
  }
  for (const method of ["resources/subscribe", "resources/unsubscribe"])
    server.server.setRequestHandler(method, () => ({}));

  server.registerPrompt("test_simple_prompt", about, () => prompt(text("A simple prompt.")));
  server.registerPrompt("test_prompt_with_image", about, () => prompt(image, text("Describe it.")));
  server.registerPrompt("test_input_required_result_prompt", about, (call) =>
    ask(call, { user_context: NAME }, undefined, prompt),
  );
  server.registerPrompt(
    "test_prompt_with_arguments",
    {
      ...about,
      argsSchema: z.object({ arg1: completable(z.string(), (start) => [`${start}is`]), arg2: z.string() }),
    },
    ({ arg1, arg2 }) => prompt(text(`${arg1} and ${arg2}`)),
  );
  server.registerPrompt(
    "test_prompt_with_embedded_resource",
    { ...about, argsSchema: z.object({ resourceUri: z.string() }) },
    ({ resourceUri }) => prompt(embedded(resourceUri), text("Read it.")),
  );
  return server;
});
