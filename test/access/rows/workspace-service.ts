import { AccessService } from "../../../gen/ts/coatcheck/v1/access_service_pb.js";
import { ArtifactService } from "../../../gen/ts/coatcheck/v1/artifact_service_pb.js";
import { WorkspaceService } from "../../../gen/ts/coatcheck/v1/workspace_service_pb.js";
import { base64, route, rpc } from "../calls.js";
import { CHANGES, CREATES, LISTS, READS, READS_LENT, type Row } from "../row.js";
import { SECRET, SECRET_JSON, type World } from "../world.js";

const { method } = WorkspaceService;
const [path, content, checkpoint] = ["a.txt", base64("new"), "first"];
const inside =
  (more = {}) =>
  ({ ids }: World) => ({ workspace: ids.workspace, ...more });
const ofArtifact =
  (more = {}) =>
  ({ id }: World) => ({ artifactId: id, ...more });

const contentPath = ({ ids }: World) => `/v1/workspaces/${ids.workspace}/content?path=${path}`;

/** A workspace and the artifact, each with a checkpoint and a change since. */
async function prepare(world: World) {
  const { ids, asOwner } = world;
  ids.workspace = (await asOwner(method.createWorkspace, { name: "main", description: SECRET })).workspace.id;
  const write = (text: string) =>
    asOwner(method.writeFile, inside({ path, content: base64(text), metadataJson: SECRET_JSON })(world));
  await write("before");
  for (const target of [inside, ofArtifact])
    await asOwner(method.createCheckpoint, target({ name: checkpoint, description: SECRET })(world));
  ids.file = (await write(SECRET)).file.id;
  await asOwner(ArtifactService.method.appendArtifact, { id: world.id, content });
  world.tokens.readGrant = (
    await asOwner(AccessService.method.createGrant, { artifactIds: [world.id, ids.file] })
  ).token;
}

const rows: Row[] = [
  rpc(method.createWorkspace, CREATES, () => ({ name: "second" })),
  rpc(method.listWorkspaces, LISTS),
  rpc(method.getWorkspace, READS, inside()),
  rpc(method.getWorkspace, READS, () => ({ workspace: "main" })),
  rpc(method.updateWorkspace, CHANGES, inside({ description: "new" })),
  rpc(method.destroyWorkspace, CHANGES, inside()),

  rpc(method.readFile, READS, inside({ path })),
  rpc(method.statFile, READS, inside({ path })),
  rpc(method.listFiles, READS, inside()),
  rpc(method.batchGetFiles, READS, inside({ paths: [path], includeContent: true })),
  rpc(method.writeFile, CHANGES, inside({ path, content })),
  rpc(method.uploadFile, CHANGES, (world) => [{ spec: inside({ path })(world) }, { chunk: content }]),
  rpc(method.batchWriteFiles, CHANGES, inside({ items: [{ path, content }] })),
  rpc(method.updateFile, CHANGES, inside({ path, metadataJson: "{}" })),
  rpc(method.makeFolder, CHANGES, inside({ path: "new" })),
  rpc(method.copyFile, CHANGES, inside({ path, toPath: "b.txt" })),
  rpc(method.moveFile, CHANGES, inside({ path, toPath: "b.txt" })),
  rpc(method.removeFile, CHANGES, inside({ path })),
  rpc(method.batchRemoveFiles, CHANGES, inside({ paths: [path] })),
  route("GET /v1/workspaces/{workspace}/content", READS, contentPath),
  route("HEAD /v1/workspaces/{workspace}/content", READS, contentPath),
  route("PUT /v1/workspaces/{workspace}/content", CHANGES, contentPath),

  ...[inside, ofArtifact].flatMap((target) => [
    rpc(method.createCheckpoint, CHANGES, target()),
    rpc(method.listCheckpoints, READS, target()),
    rpc(method.diffCheckpoint, READS, target({ checkpoint })),
    rpc(method.restoreCheckpoint, CHANGES, target({ checkpoint })),
    rpc(method.deleteCheckpoint, CHANGES, target({ checkpoint })),
  ]),

  // A file's reference leads to it through ArtifactService, for a grant too.
  rpc(ArtifactService.method.readArtifact, READS_LENT, ({ ids }) => ({ id: ids.file })),
];

export default rows.map((row) => ({ ...row, prepare }));
