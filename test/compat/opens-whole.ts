import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished } from "vitest";
import { createClient } from "../../clients/typescript/src/index.js";
import { cleanEnv, PROGRAM, startTestServer } from "../fixtures/server.js";
import { readManifest, releasedClient } from "./manifest.mjs";
import { unpackFolder } from "./tarball.mjs";

/** Runs the program, and fails unless it exits with 0. */
export async function coatcheck(...args: string[]) {
  const running = promisify(execFile)(process.execPath, [PROGRAM, ...args, "--json"], { env: cleanEnv() });
  const { stdout } = await running.catch((error) => expect.fail(`${error.message}${error.stdout}`));
  return JSON.parse(stdout);
}

export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "coatcheck-compat-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function copyOf(folder: string, layout: string): Promise<string> {
  const copy = scratchFolder();
  await unpackFolder(join(folder, `${layout}.tar.gz`), copy);
  return copy;
}

/** Starts today's program on what a release stored, with that release's configuration. */
export async function serveRelease(folder: string, layout: string, settings: object) {
  const manifest = readManifest(folder, layout);
  const retention = { ...manifest.config.retention, sweepInterval: "1s" };
  const server = await startTestServer({ ...manifest.config, retention, ...settings });
  onTestFinished(() => server.stop());
  const call = releasedClient(folder, server.url);
  const ann = createClient({ addr: server.url, user: "ann" });

  return {
    server,
    manifest,

    async expectAnswers(calls = manifest.calls) {
      expect(calls.length).toBeGreaterThan(30);
      for (const { response, ...question } of calls)
        expect(await call(question), JSON.stringify(question)).toEqual(response);
    },

    /** What was under way: a signed URL, and an upload that lacks a part. */
    async expectTransfersGoOn() {
      const { signedUrl, upload } = manifest;
      const download = await fetch(server.url + signedUrl.path);
      expect(hash("sha256", Buffer.from(await download.arrayBuffer()))).toBe(signedUrl.sha256);
      await ann.uploads.putPart(upload.id, 2, upload.missingPart);
      expect(await ann.text(await ann.uploads.complete(upload.id))).toBe(upload.whole);
    },

    /** Changes the old records, then deletes them all, which needs every index and count to be right. */
    async expectWritable() {
      const plan = await ann.find({ filename: "plan.txt" });
      expect((await ann.append(plan, "new")).version).toBe(plan.version + 1);
      await ann.checkpoints.restore({ artifact: plan.id }, "first");
      expect(await ann.text(plan.id)).toBe("draft\n");
      await ann.checkpoints.restore({ workspace: "site" }, "launch");
      expect(await ann.workspaces.text("site", "index.md")).toBe("# Hello");
      expect(await ann.with({ session: "work" }).sessions.values.increment("calls")).toBe(2n);
      await ann.delete(await ann.find({ filename: "large.bin" }));
      expect(await ann.read(await ann.find({ filename: "copy.bin" }))).toHaveLength(270_000);
      const { status, findings } = await coatcheck("verify", "--config", server.configFile);
      expect(status, JSON.stringify(findings)).toBe("sound");

      await ann.sessions.delete("work");
      await ann.workspaces.destroy("site");
      for await (const artifact of ann.list()) if (artifact.scope !== "sandbox") await ann.delete(artifact);
      await expect.poll(async () => (await ann.usage()).user).toMatchObject({ sizeBytes: 0, count: 0 });
    },
  };
}
