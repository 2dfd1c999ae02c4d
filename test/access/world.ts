import { hash } from "node:crypto";
import type { DescMethod, JsonObject } from "@bufbuild/protobuf";
import { AccessService, ArtifactService, SessionService } from "../../clients/typescript/src/proto.js";
import { identityHeaders, type TestServer } from "../fixtures/server.js";
import { asExpired, tokenFor, withClaims } from "../fixtures/tokens.js";
import { base64, callRpc } from "./calls.js";
import type { Column } from "./row.js";

export const METRICS_TOKEN = "for-the-scraper-alone-and-for-no-caller";
/** In everything of the owner's that no stranger may read. */
export const SECRET = "s3cr3t";
export const SECRET_JSON = JSON.stringify({ note: SECRET });

export interface World {
  url: string;
  dataDir: string;
  sandbox: string;
  adminToken: string;
  transport: ReturnType<TestServer["clients"]>["transport"];
  tokens: Record<Column | "owner", string | undefined>;
  /** The owner's artifact, `/docs/plan.txt`, in ann's session `work`. */
  id: string;
  /** The IDs of what the owner has, by any name. An answer to a stranger may only repeat those asked for. */
  ids: Record<string, string>;
  /** Calls as the owner, and throws if that is refused. */
  asOwner(method: DescMethod, request: JsonObject): Promise<JsonObject>;
}

let worlds = 0;

/** A sandbox of its own for one row. The strangers share as many names with the owner as they can. */
export async function createWorld(server: TestServer): Promise<World> {
  const owner = { sandbox: `box-${++worlds}`, user: "ann", session: "work" };
  const tokens = {
    owner: await tokenFor(server, owner),
    otherSession: await tokenFor(server, { ...owner, session: "play" }),
    otherUser: await tokenFor(server, { ...owner, user: "bob" }),
    otherSandbox: await tokenFor(server, { ...owner, sandbox: `other-${worlds}`, role: "admin" }),
    reader: await tokenFor(server, { ...owner, role: "reader" }),
    expiredToken: await asExpired(server, await tokenFor(server, owner)),
  } as World["tokens"];
  tokens.alteredToken = withClaims(tokens.otherUser as string, { sub: "ann" });

  async function call(token: string | undefined, method: DescMethod, request: JsonObject) {
    const { refusal, text, replies } = await callRpc({ world, headers: identityHeaders({ token }) }, method, [
      request,
    ]);
    if (refusal) throw new Error(`${method.name} failed: ${text}`);
    return replies[0] as JsonObject;
  }
  const asOwner: World["asOwner"] = (method, request) => call(tokens.owner, method, request);
  const world: World = {
    url: server.url,
    dataDir: server.dataDir,
    adminToken: await tokenFor(server, { ...owner, role: "admin" }),
    sandbox: owner.sandbox,
    transport: server.clients().transport,
    tokens,
    id: "",
    ids: {},
    asOwner,
  };

  const { createSession } = SessionService.method;
  await Promise.all([
    asOwner(createSession, { id: "work", metadataJson: SECRET_JSON }),
    call(tokens.otherSession, createSession, { id: "play" }),
    call(tokens.otherUser, createSession, { id: "work" }),
    call(tokens.otherSandbox, createSession, { id: "work" }),
  ]);
  const plan = { path: "/docs/plan.txt", content: base64(SECRET), description: SECRET };
  world.id = world.ids.artifact = (await asOwner(ArtifactService.method.putArtifact, plan)).artifact.id;
  world.ids.sha256 = hash("sha256", SECRET);
  const spare = (await asOwner(ArtifactService.method.putArtifact, {})).artifact.id;
  const { createGrant } = AccessService.method;
  tokens.otherGrant = (await asOwner(createGrant, { artifactIds: [spare], allowWrite: true })).token;
  tokens.readGrant = (await asOwner(createGrant, { artifactIds: [world.id] })).token;
  return world;
}
