import type { Door } from "../door.js";
import { mcpRoutes } from "../mcp/routes.js";
import { rpcRoutes } from "../rpc/router.js";
import { contentRoutes } from "./content-routes.js";
import { healthRoutes } from "./health-routes.js";
import type { Route } from "./route.js";

/** Everything that the port serves. */
export const ROUTES: Array<(door: Door) => Route[]> = [contentRoutes, healthRoutes, mcpRoutes, rpcRoutes];
