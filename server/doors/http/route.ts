import type { HttpRequest, HttpResponse } from "./exchange.js";
import type { Visit } from "./observing.js";

export interface RouteMatch {
  /** The groups of the route's pattern, percent-decoded. */
  params: string[];
  /** The text after `?`. */
  query: string;
  visit: Visit;
}

export interface Route {
  methods: string[];
  /** The exact path, or an anchored pattern. */
  path: string | RegExp;
  /** An RPC's name, as `package.Service/Method`. Its handler reports how it ended in `visit.code`. */
  rpc?: string;
  /** Resolves when the response has ended. What it throws is sent as an error. */
  handle(request: HttpRequest, response: HttpResponse, match: RouteMatch): Promise<void> | void;
}
