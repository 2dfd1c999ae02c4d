import { expect } from "vitest";
import { ArtifactService } from "../../../clients/typescript/src/proto.js";
import { connectHost, type Sdk } from "../../fixtures/mcp-host.js";
import { identityHeaders } from "../../fixtures/server.js";
import { base64 } from "../calls.js";
import { type Answer, grants, HARMLESS, READS, type Row } from "../row.js";

const REFUSALS = { not_found: /No artifact/, permission_denied: /A grant does not allow/ };

/** Runs `work` on a connection of its own, and names the refusal if there is one. */
async function asHost(
  sdk: Sdk,
  url: string,
  headers,
  work: (host) => Promise<Partial<Answer>>,
): Promise<Answer> {
  const probe = await fetch(`${url}/mcp`, { method: "POST", headers });
  if (probe.status === 401) return { refusal: "unauthenticated", asked: "", text: await probe.text() };
  const host = await connectHost(sdk, { url: `${url}/mcp`, headers });
  try {
    return { asked: "", text: "", ...(await work(host)) };
  } catch ({ message }) {
    const refusal = Object.entries(REFUSALS).find(([, words]) => words.test(message))?.[0] ?? message;
    return { refusal, asked: message, text: message };
  } finally {
    await host.close();
  }
}

function request(method: string, expected: Row["expected"], send): Row {
  return {
    covers: `method ${method}`,
    expected,
    attempt: ({ world, headers }) =>
      asHost("v2", world.url, headers, (host) => send(host, { uri: `artifact://${world.id}` })),
  };
}

async function listenTo(host, uri: string): Promise<string[]> {
  const heard: string[] = [];
  host.setNotificationHandler("notifications/resources/updated", ({ params }) => void heard.push(params.uri));
  await host.listen({ resourceSubscriptions: [uri] });
  return heard;
}

/** A listener is never refused. It counts as `not_found` when it misses changes that the owner hears of. */
const listen: Row = {
  covers: "method subscriptions/listen",
  expected: { ...READS, ...grants("not_found") },
  ownerActs: true,
  attempt: ({ world, who, headers }) =>
    asHost("v2-modern", world.url, headers, async (host) => {
      const uri = `artifact://${world.id}`;
      const heard = await listenTo(host, uri);
      const control = await asHost(
        "v2-modern",
        world.url,
        identityHeaders({ token: world.tokens.owner }),
        async (owner) => {
          const ownerHeard = await listenTo(owner, uri);
          for (const count of [1, 2]) {
            await world.asOwner(ArtifactService.method.appendArtifact, {
              id: world.id,
              content: base64("!"),
            });
            await expect.poll(() => ownerHeard.length, { timeout: 20_000 }).toBe(count);
          }
          return {};
        },
      );
      if (control.refusal) return control;
      if (who === "owner" || who === "reader")
        await expect.poll(() => heard, { timeout: 20_000 }).toContain(uri);
      return { refusal: heard.length > 0 ? undefined : "not_found", text: heard.join() };
    }),
};

export default [
  request("resources/subscribe", { ...READS, reader: "apart" }, (host, params) =>
    host.subscribeResource(params),
  ),
  request("resources/unsubscribe", HARMLESS, (host, params) => host.unsubscribeResource(params)),
  listen,
];
