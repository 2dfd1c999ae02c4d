import type { Door } from "../door.js";
import { mcpRoutes } from "../mcp/routes.js";
import { rpcRoutes } from "../rpc/router.js";
import { contentRoutes } from "./content-routes.js";
import { dashboardRoutes } from "./dashboard-routes.js";
import { healthRoutes } from "./health-routes.js";
import { metricsRoutes } from "./metrics-routes.js";
import type { Route } from "./route.js";
import { transferRoutes } from "./transfer-routes.js";
import { workspaceRoutes } from "./workspace-routes.js";

/** Everything that the port serves. */
export const ROUTES: Array<(door: Door) => Route[]> = [
  contentRoutes,
  workspaceRoutes,
  transferRoutes,
  healthRoutes,
  dashboardRoutes,
  metricsRoutes,
  mcpRoutes,
  rpcRoutes,
];
