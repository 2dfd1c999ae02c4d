import { ArtifactService } from "../../../clients/typescript/src/proto.js";
import { base64, rpc, tool } from "../calls.js";
import { CHANGES, READS, READS_LENT, type Row } from "../row.js";
import { SECRET_JSON } from "../world.js";

const { queryArtifact, replaceArtifact, updateArtifact } = ArtifactService.method;
const sql = "FROM data";

/** Turns the owner's artifact, which the read grant names, into a table. */
async function prepare({ id, asOwner }) {
  await asOwner(replaceArtifact, { id, content: base64(SECRET_JSON) });
  await asOwner(updateArtifact, { id, mimeType: "application/json" });
}

export default [
  rpc(queryArtifact, READS_LENT, ({ id }) => ({ id, sql })),
  rpc(queryArtifact, { ...CHANGES, otherGrant: "not_found" }, ({ id }) => ({ id, sql, saveAs: "a.csv" })),
  tool("query_artifact", READS, ({ id }) => ({ id, sql })),
].map((row): Row => ({ ...row, prepare }));
