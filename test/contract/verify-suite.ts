import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { partitionOf, userOwner } from "../../server/access/owner.js";
import { type App, createApp } from "../../server/app.js";
import { type ConfigInput, configSchema } from "../../server/config/schema.js";
import { newId } from "../../server/storage/ids.js";
import { decodeRecord, encodeRecord } from "../../server/storage/records.js";
import { openStores, type Stores } from "../../server/storage/stores.js";
import { as, startApp } from "../fixtures/app.js";

const ann = as({ user: "ann", session: "s" });
const partition = partitionOf(ann);
const large = () => randomBytes(40_000);
const files = (count: number, size = 9) =>
  Array.from({ length: count }, (_, at) => ({ path: `d${at % 5}/f${at}`, content: randomBytes(size) }));

/** Something of every kind, all in one partition. */
async function fill({ artifacts, sessions, workspaces, transfers, tools }) {
  await sessions.create(as({ user: "ann" }), { id: "s" });
  await sessions.values.set(ann, { key: "k" }, "1", 9e6);
  const { id } = await artifacts.put(ann, { path: "/a/größe.bin", ttlMs: 9e6, requestId: "r" }, large());
  await artifacts.checkpoints.create(ann, id, { name: "first" });
  await artifacts.replace(ann, id, large());
  await artifacts.copy(ann, id);
  await artifacts.put(ann, { scope: "user", derivedFrom: [id] }, Buffer.from("small"));
  await workspaces.create(ann, { name: "w", ttlMs: 9e6 });
  await workspaces.writeMany(ann, "w", files(80));
  await workspaces.checkpoints.create(ann, { workspace: "w", name: "c" });
  await workspaces.write(ann, { workspace: "w", path: "d0/f0" }, large());
  await transfers.begin(ann, { sizeBytes: 10 });
  await tools.execute("list_artifacts", {}, { caller: ann });
  await tools.audit.list(ann, {});
}

const edited = (change) => (value) => encodeRecord(change(decodeRecord(value)));
const removed = () => undefined;
const raised = (value) => Buffer.from(String(Number(String(value)) + 1));
const garbled = (value) => Buffer.from(value).subarray(0, -2);
const INDEXES = "by-owner by-sandbox by-name by-path derived workspaces uploads open audit-by-session".split(
  " ",
);
const JOBS = ["artifact", "workspace", "session", "value", "expire-upload", "lapse"];

/** What to do to the first key that matches, and the kind of finding that must follow. */
const DAMAGE = [
  ...INDEXES.map((name) => [`^${name}/`, "is missing", removed, "index"]),
  ["^workspaces/", "leads elsewhere", edited(() => "other"), "index"],
  ...JOBS.map((kind) => [`^due/\\w+/${kind}/`, "is missing", removed, "job"]),
  ...[
    "^used/default/bytes",
    "^used/default/ann/count",
    "^used/default/ann/s.+/bytes",
    "^staging/.*bytes",
    "^values/",
  ].map((pattern) => [pattern, "is too high", raised, "counter"]),
  ["^staging/.*count", "is missing", removed, "counter"],
  ["^refs/", "is too high", edited((count) => count + 1), "references"],
  ["^refs/", "is missing", removed, "references"],
  ["^node-shares/", "is missing", removed, "references"],
  ["^file/", "leads elsewhere", edited((pointer) => ({ ...pointer, workspace: "other" })), "references"],
  ["^inline/", "is missing", removed, "content-missing"],
  ["^inline/", "is cut", garbled, "content-damaged"],
  ["^workspace/", "miscounts", edited((w) => ({ ...w, totals: { ...w.totals, folders: 1 } })), "tree"],
  ["^checkpoints/", "miscounts", edited(([c]) => [{ ...c, totals: { ...c.totals, sizeBytes: 1 } }]), "tree"],
  ["^node/", "is out of order", edited((slots) => slots.reverse()), "tree"],
];

/** These leave what they held without a holder, so more findings follow. */
const LOSSES = [
  ["^artifact/", "is missing", removed, "index"],
  ["^artifact/", "is cut", garbled, "record"],
  ["^history/", "is cut", garbled, "record"],
  ["^history/", "is missing", removed, "record"],
  ["^checkpoints/", "is missing", removed, "references"],
  ["^workspace/", "is missing", removed, "record"],
  ["^node/", "is missing", removed, "tree"],
  ["^node/", "is cut", garbled, "tree"],
  ["^upload/", "is missing", removed, "counter"],
  ["^session/", "is missing", removed, "index"],
  ["^value/", "has another shape", edited(() => 7), "record"],
];

/**
 * What `verify` must find, and must not, on any stores that a second connection can open. The rules are the
 * same on all, so slow stores may try only one in `stride` of the ways to damage a key.
 */
export function verifySuite(name: string, storage: ConfigInput["storage"], stride = 1) {
  const some = (cases) => cases.filter((_, at) => at % stride === 0);
  describe(`verify: ${name}`, () => {
    const dataDir = mkdtempSync(join(tmpdir(), "coatcheck-verify-"));
    const config = configSchema.parse({
      dataDir,
      logLevel: "error",
      storage: { ...storage, inlineBytes: 1024 },
      retention: { sweepInterval: "1d" },
    });
    let app: App;
    let stores: Stores;
    let ahead = 0;
    const kindsFound = async () => Object.keys((await app.verify()).counts);
    const setKey = (key, value) =>
      stores.db.store.commit(partition, value ? { puts: [{ key, value }] } : { deletes: [key] });
    const putBlob = (key, bytes) => stores.blobs.all[0].put(key, Readable.from([bytes]));

    async function whileDamaged(pattern, change, work) {
      const entries = await stores.db.store.scan(partition, { prefix: "", limit: 1e4 });
      const { key, value } = entries.find((entry) => new RegExp(pattern).test(entry.key));
      await setKey(key, change(value));
      return work(key).finally(() => setKey(key, value));
    }

    beforeAll(async () => {
      app = await createApp(config, { now: () => Date.now() + ahead });
      stores = await openStores(config, app.log);
      await fill(app);
    });
    afterAll(async () => {
      await Promise.all([app.close(), stores.close()]);
      rmSync(dataDir, { recursive: true });
    });

    it("finds nothing in sound stores, and reads shared content once", async () => {
      expect(await app.verify()).toMatchObject({
        status: "sound",
        findings: [],
        checked: {
          artifacts: 3,
          workspaces: 1,
          sessions: 1,
          uploads: 1,
          contents: 84,
          contentBytes: 120_725,
        },
      });
    });

    it.each(some(DAMAGE))("finds it when %s %s", (pattern, _, change, kind) =>
      whileDamaged(pattern, change, async (key) => {
        const { status, counts, findings } = await app.verify();
        expect([status, Object.keys(counts)]).toEqual(["damage", [kind]]);
        if (kind !== "tree") expect(findings).toContainEqual(expect.objectContaining({ key, partition }));
      }),
    );

    it.each(some(LOSSES))("carries on when %s %s", async (pattern, _, change, kind) => {
      expect(await whileDamaged(pattern, change, kindsFound)).toContain(kind);
    });

    it("finds keys that no record calls for, and lists only as many as asked", async () => {
      const strays = [
        "by-owner/a",
        "derived/a/b",
        "used/a/bytes",
        "refs/a",
        "inline/a",
        "node/a",
        "history/a",
      ];
      await Promise.all(strays.map((key) => setKey(key, encodeRecord(1))));
      const { counts, findings } = await app.verify({ limit: 1 });
      await Promise.all(strays.map((key) => setKey(key, undefined)));
      expect(counts).toEqual({ index: 2, counter: 1, references: 1, record: 3 });
      expect(findings).toHaveLength(4);
    });

    it("advises an export and import that do mend indexes, counts and jobs", async () => {
      const mendable = DAMAGE.filter(([, , , kind]) =>
        ["index", "counter", "job", "references"].includes(kind),
      );
      const target = await startApp();
      const copy = async () =>
        target.archive.import("operator", (await app.archive.export("operator")).chunks);
      await mendable.reduce(
        (work, [pattern, , change]) =>
          () =>
            whileDamaged(pattern, change, work).catch((error) => {
              throw new Error(`${pattern}: ${error.message}`);
            }),
        copy,
      )();
      expect(await target.verify()).toMatchObject({ findings: [], checked: { artifacts: 3, contents: 84 } });
    });

    it("names all that holds a blob which is changed, cut or missing", async () => {
      const content = large();
      const { id } = await app.artifacts.put(ann, {}, content);
      const copy = await app.artifacts.copy(ann, id);
      const { blob } = (await stores.db.get(partition, `artifact/${id}`)).content;
      for (const bytes of [Buffer.from(content).fill(content[7] ^ 1, 7, 8), content.subarray(1), undefined]) {
        await (bytes ? putBlob(blob, bytes) : stores.blobs.all[0].delete(blob));
        const { findings } = await app.verify();
        expect(findings).toMatchObject([{ kind: bytes ? "content-damaged" : "content-missing", key: blob }]);
        for (const holder of [id, copy.id]) expect(findings[0].problem).toContain(holder);
      }
      await app.artifacts.deleteMany(ann, [id, copy.id]);
      expect(await kindsFound()).toEqual([]);
    });

    it("tells recent orphans from old ones and from another store's blobs, and deletes none", async () => {
      const folder = "grid/default/users/ann";
      const keys = [
        `${folder}/${newId(partitionOf(userOwner(ann)))}.${stores.db.id}`,
        `${folder}/${newId(0)}.another`,
        `staging/${stores.db.id}/${newId(0)}/1`,
      ];
      for (const key of keys) await putBlob(key, Buffer.from("left"));
      const recent = await app.verify();
      ahead = config.retention.orphanGrace + 5000;
      const old = await app.verify();
      ahead = 0;
      for (const key of keys) await stores.blobs.all[0].delete(key);
      expect([recent.status, recent.counts]).toEqual(["sound", { "recent-orphan": 2, "foreign-blob": 1 }]);
      expect([old.status, old.counts]).toEqual([
        "waste",
        { orphan: 1, "recent-orphan": 1, "foreign-blob": 1 },
      ]);
    });

    it("raises no alarm while things come and go in the partition that it reads", async () => {
      const { artifacts, workspaces, sessions } = app;
      const { id: shared } = await artifacts.put(ann, {}, large());
      const writers = [
        async () => artifacts.delete(ann, (await artifacts.put(ann, { ttlMs: 9e6 }, large())).id),
        async () => artifacts.delete(ann, (await artifacts.copy(ann, shared)).id),
        async () => {
          const { id } = await artifacts.copy(ann, shared);
          await artifacts.replace(ann, id, large());
          await artifacts.delete(ann, id);
        },
        async () => {
          const { id: workspace } = await workspaces.create(ann, { name: "busy" });
          await workspaces.writeMany(ann, workspace, files(40));
          await workspaces.checkpoints.create(ann, { workspace, name: "c" });
          await workspaces.copy(ann, { workspace, path: "d1", toPath: "e" });
          await workspaces.destroy(ann, workspace);
        },
        async () => {
          await sessions.create(as({ user: "ann" }), { id: "brief" });
          await artifacts.put({ ...ann, session: "brief" }, {}, large());
          await sessions.delete(as({ user: "ann" }), { id: "brief" });
        },
        async () => Readable.from((await app.archive.export("operator")).chunks).forEach(() => {}),
      ];
      const rounds = writers.map(() => 0);
      let stop = false;
      const writing = Promise.all(
        writers.map(async (write, at) => {
          for (; !stop; rounds[at]++) await write();
        }),
      ).finally(() => {
        stop = true;
      });
      const alarms = [];
      for (let runs = 0; !stop && (runs < 3 || Math.min(...rounds) < 1); runs++)
        alarms.push(...(await app.verify()).findings.filter(({ severity }) => severity !== "note"));
      stop = true;
      await writing;
      expect(alarms).toEqual([]);
      expect(await kindsFound()).toEqual([]);
    });
  });
}
