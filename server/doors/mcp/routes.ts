import type { Door } from "../door.js";
import type { Route } from "../http/route.js";
import type { McpHandler } from "./http.js";

/** `/mcp`. The MCP SDK is loaded by the first request. */
export function mcpRoutes(door: Door): Route[] {
  let handler: Promise<McpHandler> | undefined;
  return [
    {
      methods: ["POST"],
      path: "/mcp",
      async handle(request, response) {
        handler ??= import("./http.js").then(({ createMcpHttpHandler }) => createMcpHttpHandler(door));
        await (await handler)(request, response);
      },
    },
  ];
}
