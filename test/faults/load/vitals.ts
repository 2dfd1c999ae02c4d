// What a server process holds, as the system and its own metrics see it.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect } from "vitest";
import { Health } from "../../../gen/ts/grpc/health/v1/health_pb.js";
import { memoryMiB, openHandles } from "../../fixtures/process-stats.js";
import type { TestServer } from "../../fixtures/server.js";
import { type Answer, rpc, send } from "./wires.js";

/** Returns a function that says how many MiB the process's memory has risen, at most, from now on. */
export function watchMemory(pid: number): () => number {
  const RESET_PEAK = "5";
  writeFileSync(`/proc/${pid}/clear_refs`, RESET_PEAK);
  const before = memoryMiB(pid).now;
  return () => memoryMiB(pid).peak - before;
}

export function childrenOf(pid: number): number[] {
  return readdirSync("/proc").flatMap((name) => {
    try {
      const parent = /\) \S (\d+)/.exec(readFileSync(`/proc/${name}/stat`, "utf8"))?.[1];
      return Number(parent) === pid ? [Number(name)] : [];
    } catch {
      return [];
    }
  });
}

export async function metric({ url }: TestServer, name: string): Promise<number> {
  const { body } = await send(url, { version: "1.1", path: "/metrics" });
  return Number(new RegExp(`^${name} (\\S+)`, "m").exec(body.toString())?.[1]);
}

/** Requests whose handlers are running, other than the one that asks. */
export const inFlight = async (server: TestServer) =>
  (await metric(server, "coatcheck_requests_in_flight")) - 1;

export const blobHandles = ({ pid }: TestServer) =>
  openHandles(pid).filter((path) => /\/(grid|\.unfinished)\//.test(path)).length;

export const sockets = ({ pid }: TestServer) =>
  openHandles(pid).filter((path) => path.startsWith("socket:")).length;

export async function expectHealthy({ url }: TestServer): Promise<void> {
  const probes = [
    { version: "1.1", path: "/healthz" } as const,
    { version: "2", path: "/readyz" } as const,
    rpc("grpc", Health.method.check, {}),
  ];
  for (const probe of probes) expect(await send(url, probe), probe.path).toMatchObject({ code: "ok" });
}

export function expectOverloaded({ code, message }: Answer, setting: string): void {
  expect({ code, message }).toEqual({
    code: "unavailable",
    message: expect.stringContaining(`limits.${setting}`),
  });
}

/** Waits until the server has let go of every call, and checks that none of them was its own fault. */
export async function expectAtRest(server: TestServer): Promise<void> {
  await expect.poll(() => inFlight(server)).toBe(0);
  await expect.poll(() => blobHandles(server)).toBe(0);
  expect(server.log.split("\n").filter((line) => /"level":[56]0|Warning/.test(line))).toEqual([]);
}
