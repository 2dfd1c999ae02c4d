import { afterAll, beforeAll, expect, test } from "vitest";
import { type Client, createClient } from "../../clients/typescript/src/index.js";
import { startTestServer, type TestServer } from "../fixtures/server.js";
import { runProgram, tokenFor } from "../fixtures/tokens.js";

// Open mode, in which a grant must restrict just as much. The matrix covers token mode.
let server: TestServer;
let ann: Client;
beforeAll(async () => {
  server = await startTestServer({ limits: { grantArtifacts: 3 } });
  ann = createClient({ addr: server.url, user: "ann", session: "work" });
  await ann.sessions.create({ id: "work" });
});
afterAll(() => server.stop());

const holding = ({ token }: { token: string }) => createClient({ addr: server.url, token });
const reasonOf = (call: Promise<unknown>) =>
  call.then(
    () => "allowed",
    (error) => error.reason,
  );
const bytes = (text: string) => new TextEncoder().encode(text);

test("a grant reads what it names, and anything else looks as if it did not exist", async () => {
  const [lent, kept] = [await ann.put("lent"), await ann.put("kept")];
  const { out: token } = await runProgram([
    "grant",
    lent.uri,
    "--addr",
    server.url,
    "--user",
    "ann",
    "--session",
    "work",
  ]);
  const holder = holding({ token });
  expect(await holder.text(lent)).toBe("lent");
  expect(await holder.whoami()).toMatchObject({
    userId: "ann",
    role: "reader",
    grant: { artifactIds: [lent.id] },
  });
  for (const id of [kept.id, kept.id.slice(0, -1)]) {
    const error = await holder.text(id).catch((error) => error);
    expect([error.reason, error.metadata]).toEqual(["ARTIFACT_NOT_FOUND", {}]);
  }
  expect(await reasonOf(holder.put("new"))).toBe("GRANT_FORBIDS");
  expect(await ann.with({ token }).text(lent)).toBe("lent");
  expect(await reasonOf(holder.with({ role: "admin" }).text(kept))).toBe("IDENTITY_EXCEEDS_TOKEN");
});

test("a mangled grant is refused, and not taken for no token", async () => {
  const { id } = await ann.put("kept");
  for (const authorization of ["Bearer", "Bearer a b", "bearer x.y.z"]) {
    const headers = { authorization, "coatcheck-user": "ann", "coatcheck-session": "work" };
    expect((await fetch(`${server.url}/v1/artifacts/${id}/content`, { headers })).status).toBe(401);
  }
});

test("a grant does not open earlier versions", async () => {
  const { id } = await ann.put("with a password");
  await ann.rpc.artifacts.replaceArtifact({ id, content: bytes("redacted") });
  const { artifacts } = holding(await ann.grant([id])).rpc;
  expect((await artifacts.readArtifact({ id, version: 2n })).content).toEqual(bytes("redacted"));
  await expect(artifacts.readArtifact({ id, version: 1n })).rejects.toThrow("A grant does not allow");
});

test("a grant that allows writing stores into the issuer's session, and reads back only its own", async () => {
  const [one, two] = [
    holding(await ann.grant([], { allowWrite: true })),
    holding(await ann.grant([], { allowWrite: true })),
  ];
  const made = await one.put("made");
  expect(made).toMatchObject({ userId: "ann", sessionId: "work" });
  expect([await one.text(made), await ann.text(made)]).toEqual(["made", "made"]);
  expect(await reasonOf(two.text(made))).toBe("ARTIFACT_NOT_FOUND");
  expect(await reasonOf(one.put("x", { scope: "user" }))).toBe("GRANT_FORBIDS");
  await expect(one.rpc.artifacts.putArtifact({ path: "/report.csv" })).rejects.toThrow(
    "A grant does not allow",
  );
  expect(await reasonOf(one.with({ role: "reader" }).put("x"))).toBe("GRANT_FORBIDS");
});

test("a grant cannot write into a later session with the same ID", async () => {
  const bob = createClient({ addr: server.url, user: "bob", session: "again" });
  await bob.sessions.create({ id: "again" });
  const holder = holding(await bob.grant([], { allowWrite: true }));
  await bob.sessions.delete("again");
  await bob.sessions.create({ id: "again" });
  expect(await reasonOf(holder.put("late"))).toBe("SESSION_NOT_FOUND");
});

test("repeating the issuer's request ID does not return the issuer's answer", async () => {
  const request = { content: bytes("same"), requestId: "once" };
  const first = await ann.rpc.artifacts.putArtifact(request);
  const { artifacts } = holding(await ann.grant([], { allowWrite: true })).rpc;
  const second = await artifacts.putArtifact(request);
  expect(second.artifact?.id).not.toBe(first.artifact?.id);
  expect((await artifacts.putArtifact(request)).artifact?.id).toBe(second.artifact?.id);
});

test("a grant is enough for a tool to take references in and give tickets out", async () => {
  const [lent, kept] = [await ann.put("lent"), await ann.put("kept")];
  const { tools } = holding(await ann.grant([lent], { allowWrite: true }));
  expect(await tools.expandArguments({ a: `${lent.uri}?as=text` })).toEqual({ a: "lent" });
  expect(await reasonOf(tools.expandArguments({ a: kept.uri }))).toBe("ARTIFACT_NOT_FOUND");
  const large = "line\n".repeat(20_000);
  const { artifacts } = await tools.ticketResult({ content: [{ type: "text", text: large }] });
  expect(await ann.text(artifacts[0] ?? "")).toBe(large);
});

test("a grant never outlives or exceeds its issuer", async () => {
  const { id } = await ann.put("lent");
  const brief = ann.with({ token: await tokenFor(server, { user: "ann", ttlMs: 60_000 }) });
  const grant = await brief.grant([id], { ttlMs: 600_000 });
  expect((await holding(grant).whoami()).expireTime).toEqual((await brief.whoami()).expireTime);
  expect(await reasonOf(holding(grant).grant([id]))).toBe("GRANT_FORBIDS");
  expect(await reasonOf(ann.with({ role: "reader" }).grant([id], { allowWrite: true }))).toBe("ROLE_FORBIDS");
  expect(await reasonOf(ann.with({ user: "bob", session: "" }).grant([id]))).toBe("ARTIFACT_NOT_FOUND");
  const fleeting = holding(await ann.grant([id], { ttlMs: 1 }));
  await expect.poll(() => reasonOf(fleeting.text(id))).toBe("TOKEN_EXPIRED");
});

test("a grant that is empty, too long or too large is refused with its setting", async () => {
  const { id } = await ann.put("lent");
  await expect(ann.grant([])).rejects.toThrow("is empty");
  await expect(ann.grant([id], { ttlMs: 7_200_000 })).rejects.toThrow("auth.maxGrantTtl");
  await expect(ann.grant([id, id, id, id])).rejects.toThrow("limits.grantArtifacts");
});
