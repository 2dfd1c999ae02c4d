// Stores one of everything, and says which calls read it back.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "../../dist/clients/typescript/src/index.js";
import { issueToken } from "../../dist/server/access/tokens.js";

/** Just under the longest life that can be asked for. */
export const LONG_MS = 36_000 * 24 * 3600 * 1000;

const ANN = { user: "ann" };
const AT_WORK = { user: "ann", session: "work" };
const ADMIN = { user: "root", role: "admin" };
const ELSEWHERE = { sandbox: "acme", user: "zoe/50%" };

const bytes = (length) => Uint8Array.from({ length }, (_, at) => at % 251);

async function artifacts({ as, ask, askOfStore }) {
  const put = async (who, content, options) => {
    const artifact = await as(who).put(content, options);
    ask(who, "ArtifactService/ReadArtifact", { id: artifact.id });
    return artifact;
  };
  const table = await put(AT_WORK, "\uFEFFcity,people\r\nOslo,717710", {
    filename: "größe 1 📦.csv",
    path: "/reports/2020/cities.csv",
    description: "Two columns",
    source: "census",
    metadata: '{"id":9007199254740993,"tags":["a"]}',
  });
  await put(ANN, "", { filename: "empty.txt" });
  await put(ADMIN, "For everyone.", { filename: "shared.txt", scope: "sandbox" });
  await put(ADMIN, bytes(600), { filename: "shared.bin", scope: "sandbox" });
  await put(AT_WORK, bytes(700), { filename: "session.bin", ttlMs: LONG_MS / 2 });
  await put(ELSEWHERE, bytes(800), { filename: "other.bin", scope: "user" });
  const large = await put(ANN, bytes(270_000), { filename: "large.bin", scope: "user" });
  ask(ANN, "ArtifactService/ReadArtifact", { id: large.id, offset: 262_100, length: 100 });
  const copy = await as(ANN).copy(large, { filename: "copy.bin", scope: "user" });
  ask(ANN, "ArtifactService/ReadArtifact", { id: copy.id });
  await as(AT_WORK).promote(await put(AT_WORK, bytes(900), { filename: "promoted.bin" }));

  const { id } = await put(ANN, "draft\n", { filename: "plan.txt", scope: "user" });
  await as(ANN).checkpoints.create({ artifact: id }, { name: "first" });
  await as(ANN).append(id, "more\n".repeat(100));
  await as(ANN).patch(id, { oldText: "draft", newText: "final" });
  ask(ANN, "ArtifactService/ListArtifactVersions", { id });
  for (const version of [1, 2]) ask(ANN, "ArtifactService/ReadArtifact", { id, version });
  ask(ANN, "WorkspaceService/ListCheckpoints", { artifactId: id });
  ask(ANN, "WorkspaceService/DiffCheckpoint", { artifactId: id, checkpoint: "first" });

  await put(AT_WORK, "Oslo", { filename: "derived.txt", derivedFrom: [table.id] });
  ask(AT_WORK, "ArtifactService/GetLineage", { id: table.id });
  ask(AT_WORK, "ArtifactService/FindArtifact", { filename: table.filename });
  ask(AT_WORK, "ArtifactService/ListFolder", { path: "/reports", recursive: true });
  ask({ user: "bob" }, "ArtifactService/GetArtifact", { id: table.id }, "not_found ARTIFACT_NOT_FOUND");

  const once = { filename: "once.txt", requestId: "sent-twice" };
  await as(ANN).put("once", once);
  askOfStore(ANN, "ArtifactService/PutArtifact", { ...once, content: btoa("once") });
  const expired = await as(ANN).put("gone", { ttlMs: 1 });
  askOfStore(ANN, "ArtifactService/GetArtifact", { id: expired.id }, "not_found ARTIFACT_EXPIRED");
  return table;
}

async function sessions({ as, ask }) {
  await as(ANN).sessions.create({ id: "work", ttlMs: LONG_MS, metadata: { topic: "cities" } });
  await as(ANN).sessions.create({ id: "sliding", ttlMs: LONG_MS, sliding: true });
  await as(AT_WORK).sessions.values.set("colour/main", { name: "grün" });
  await as(AT_WORK).sessions.values.increment("calls", { ttlMs: LONG_MS / 2 });
  await as(ANN).sessions.values.set("theme", "dark", { ttlMs: LONG_MS });
  ask(ADMIN, "SessionService/ListSessions");
  for (const key of ["colour/main", "calls"]) ask(AT_WORK, "SessionService/GetSessionValue", { key });
  ask(ANN, "SessionService/GetSessionValue", { key: "theme" });
}

async function workspaces({ as, ask }) {
  const { workspaces, checkpoints } = as(ANN);
  const workspace = "Site";
  await workspaces.create(workspace, { scope: "user", description: "Pages", metadata: { draft: true } });
  // Enough entries for a tree of several nodes.
  const deep = Array.from({ length: 33 }, () => "d").join("/");
  for (const top of ["a", "b"]) await workspaces.mkdir(workspace, `${top}/${deep}`);
  await workspaces.write(workspace, "index.md", "# Hello", { metadata: { lang: "en" } });
  await workspaces.write(workspace, "img/lögo.bin", bytes(1000));
  await checkpoints.create({ workspace }, { name: "launch", description: "As it went live" });
  const page = await workspaces.write(workspace, "index.md", "# Changed");
  await workspaces.mv(workspace, "img/lögo.bin", "logo.bin");
  await checkpoints.create({ workspace }, { name: "latest" });
  ask(ANN, "WorkspaceService/ListFiles", { workspace });
  ask(ANN, "WorkspaceService/StatFile", { workspace, path: `b/${deep}` });
  ask(ANN, "WorkspaceService/ReadFile", { workspace, path: "logo.bin" });
  ask(ANN, "WorkspaceService/ReadFile", { workspace, path: "index.md", checkpoint: "launch" });
  ask(ANN, "WorkspaceService/ListCheckpoints", { workspace });
  ask(ANN, "WorkspaceService/DiffCheckpoint", { workspace, checkpoint: "launch" });
  ask(ANN, "ArtifactService/ReadArtifact", { id: page.uri });

  for (const [who, scope] of [
    [AT_WORK, "session"],
    [ADMIN, "sandbox"],
  ]) {
    await as(who).workspaces.create(scope, { scope, ttlMs: LONG_MS / 2 });
    await as(who).workspaces.write(scope, "note.txt", `In ${scope} scope`);
    ask(who, "WorkspaceService/ReadFile", { workspace: scope, path: "note.txt" });
  }
  ask(AT_WORK, "WorkspaceService/ListWorkspaces");
}

/** Returns the upload that is left open, and the part that it lacks. */
async function uploads({ as, ask, askOfStore }) {
  const { uploads } = as(ANN);
  const options = { scope: "user", sizeBytes: 8, partSizeBytes: 4 };
  const done = await uploads.begin({ ...options, filename: "joined.txt" });
  ask(ANN, "ArtifactService/ReadArtifact", { id: (await uploads.send(done, "abcdefgh")).id });
  askOfStore(ANN, "TransferService/CompleteUpload", { uploadId: done.id });
  const open = await uploads.begin({ ...options, filename: "unfinished.txt" });
  await uploads.putPart(open, 1, "half");
  askOfStore(ANN, "TransferService/ListUploadParts", { uploadId: open.id });
  askOfStore(ANN, "TransferService/ListUploads");
  return { id: open.id, missingPart: "done", whole: "halfdone" };
}

async function toolCalls({ as, ask, askOfStore }, table) {
  const { tools } = as(AT_WORK);
  const { artifacts, text } = await tools.call("demo__shout", { text: table.uri }, { idempotencyKey: "k" });
  if (artifacts.length === 0) throw new Error(`The tool's result was not stored: ${text}`);
  ask(AT_WORK, "ArtifactService/ReadArtifact", { id: artifacts[0].id });
  askOfStore(AT_WORK, "ToolExecutionService/GetIdempotencyKey", { idempotencyKey: "k" });
  const { id } = await tools.start("demo__shout", { text: "later" });
  await tools.wait(id);
  askOfStore(AT_WORK, "ToolExecutionService/GetBackgroundCall", { id });
  await tools.call("demo__shout", {});
  for (const who of [AT_WORK, ADMIN]) askOfStore(who, "ToolExecutionService/ListAuditRecords");
}

async function mlcartifactFile({ ask }, app, folder) {
  const id = "1a2b-3c4d5e6f";
  const path = join(folder, "users/ann", `${id}_old.txt`);
  const times = { created_at: "2019-06-01T00:00:00Z", expires_at: "2110-01-01T00:00:00Z" };
  mkdirSync(join(folder, "users/ann"), { recursive: true });
  writeFileSync(path, "From mlcartifact.");
  writeFileSync(`${path}.json`, JSON.stringify({ id, filename: "old.txt", user_id: "ann", ...times }));
  await app.archive.importMlcartifact(folder);
  ask(ANN, "ArtifactService/ReadArtifact", { id });
}

/** Returns the path of a signed URL. */
async function signatures({ as, askOfStore }, app, table) {
  const token = await issueToken(app.keyring, {
    ...AT_WORK,
    role: "reader",
    tools: ["demo__*"],
    ttlMs: LONG_MS,
  });
  askOfStore({ token }, "AccessService/GetCaller");
  const grant = await as(AT_WORK).grant([table], { ttlMs: LONG_MS / 2 });
  askOfStore({ token: grant.token }, "ArtifactService/ReadArtifact", { id: table.id });
  const signed = new URL(
    (await as(AT_WORK).downloadUrl(table, { expiresInMs: LONG_MS / 2, viaServer: true })).url,
  );
  return { path: signed.pathname + signed.search, sha256: table.sha256 };
}

/** Each question has the error that it must get, if any, and says whether an export holds its answer. */
export async function storeSampleData(app, url, scratch) {
  const questions = [];
  const asking = (inExport) => (as, rpc, request, error) =>
    questions.push({ as, rpc, request, inExport, error });
  const steps = {
    as: (who) => createClient({ addr: url, ...who }),
    ask: asking(true),
    askOfStore: asking(false),
  };
  await sessions(steps);
  const table = await artifacts(steps);
  await workspaces(steps);
  const upload = await uploads(steps);
  await toolCalls(steps, table);
  await mlcartifactFile(steps, app, join(scratch, "mlcartifact"));
  const signedUrl = await signatures(steps, app, table);
  for (const who of [ADMIN, ELSEWHERE]) steps.ask(who, "ArtifactService/ListArtifacts", { pageSize: 100 });
  steps.ask(ANN, "ArtifactService/ListArtifacts", { scope: "SCOPE_USER", nameGlob: "*.txt" });
  steps.ask(AT_WORK, "SessionService/GetUsage");
  return { questions, upload, signedUrl };
}
