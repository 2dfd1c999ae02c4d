import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { ConnectionOptions } from "node:tls";
import { Cluster, Redis, type RedisOptions } from "ioredis";
import type { RedisConfig } from "../../../config/storage.js";
import { CoatcheckError } from "../../../errors.js";
import type { Logger } from "../../../log.js";
import { describeNodes, parseRedisUrl, type RedisAddress } from "./address.js";
import { SCRIPTS, type ScriptCommands } from "./scripts.js";

/** A dropped connection is ridden out for this long. After that, calls fail at once until Redis is back. */
const GRACE_MS = 500;
const START_WAIT_MS = 3000;

export type RedisClient = (Redis | Cluster) & ScriptCommands;

export interface RedisConnection {
  client: RedisClient;
  db: number;
  /** Runs a command that is safe to send twice. `lane` groups commands that go to the same node. */
  run<T>(lane: number, command: () => Promise<T>): Promise<T>;
  /** The connection to each master. */
  masters(): Redis[];
  /** A connection of its own, which ends at its first failure. */
  duplicate(): Redis;
  /** Words any failure for a caller. */
  failure(error: unknown): CoatcheckError;
}

type NodeOptions = Omit<RedisOptions, "replyMapping">;

const retryDelay = (attempt: number): number => Math.min(attempt * 50, 500);
const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
const isRefusal = (message: string): boolean =>
  /^(WRONGPASS|NOAUTH|NOPERM|MOVED|ERR|WRONGTYPE|OOM)\b/.test(message);

async function optionsFor(config: RedisConfig, address: RedisAddress): Promise<NodeOptions> {
  const ca =
    config.caFile &&
    (await readFile(config.caFile).catch((error: Error) => {
      throw new CoatcheckError(
        "failed_precondition",
        "STORE_UNUSABLE",
        `Cannot read the Redis CA: ${error.message}.`,
        {
          fix: "Check storage.metadata.caFile.",
        },
      );
    }));
  // Node sends no server name by itself, and hosted services route by it.
  const servername =
    address.mode === "standalone" && /[a-z]$/i.test(address.nodes[0]?.host ?? "")
      ? address.nodes[0]?.host
      : undefined;
  return {
    username: address.username,
    password: address.password,
    db: address.db,
    tls: address.tls ? { ca: ca || undefined, servername } : undefined,
    protocol: 2,
    connectTimeout: config.timeout,
    commandTimeout: config.timeout,
    socketTimeout: config.timeout,
    // ioredis would send a command again at any time later, long after its caller was told that it failed.
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    reconnectOnError: (error) => error.message.startsWith("READONLY"),
  };
}

function createClient(config: RedisConfig, address: RedisAddress, options: NodeOptions): Redis | Cluster {
  const common = { scripts: SCRIPTS, enableOfflineQueue: false, lazyConnect: true };
  if (address.mode === "cluster") {
    return new Cluster(address.nodes, {
      ...common,
      redisOptions: options,
      clusterRetryStrategy: retryDelay,
      maxRedirections: 4,
      slotsRefreshInterval: 5000,
      // Certificates name hosts, so the names must not be replaced by addresses.
      dnsLookup: (host, done) => done(null, host),
    });
  }
  const place: NodeOptions | undefined =
    address.mode === "standalone"
      ? address.nodes[0]
      : {
          sentinels: address.nodes,
          name: address.master,
          sentinelUsername: config.sentinelUsername,
          sentinelPassword: config.sentinelPassword,
          sentinelTLS: options.tls as ConnectionOptions | undefined,
          enableTLSForSentinelMode: address.tls,
          sentinelCommandTimeout: config.timeout,
          sentinelRetryStrategy: retryDelay,
          // Leaves the old master as soon as the sentinels replace it, as what it takes after that is lost.
          failoverDetector: true,
        };
  const all: NodeOptions = { ...options, ...common, ...place, retryStrategy: retryDelay };
  return new Redis(all);
}

/** Connects, or throws one clear error. From then on it reconnects for ever. */
export async function connectRedis(config: RedisConfig, log: Logger): Promise<RedisConnection> {
  const address = parseRedisUrl(config.url);
  const options = await optionsFor(config, address);
  const client = createClient(config, address, options) as RedisClient;
  const downSince = new Map<number, number>();
  let lastError: string | undefined;

  // Only the message is kept: ioredis attaches the command's arguments to its errors.
  const note = (error: Error & { lastNodeError?: Error }): void => {
    const { message } = error.lastNodeError ?? error;
    if (lastError === undefined) log.debug({ problem: message }, "The connection to Redis failed.");
    if (!isRefusal(lastError ?? "")) lastError = message;
  };
  client.on("error", note).on("node error", note);
  client.on("ready", () => {
    lastError = undefined;
  });

  function failure(error: unknown): CoatcheckError {
    const message = messageOf(error).replace(/ script: \w+, on .*$/s, "");
    if (message.startsWith("OOM")) {
      return new CoatcheckError("resource_exhausted", "STORAGE_FULL", "Redis has reached its maxmemory.", {
        fix: "Delete artifacts or give Redis more memory, then try again.",
      });
    }
    const cause = (
      isRefusal(message) || client.status === "ready" ? message : (lastError ?? message)
    ).replace(/\.$/, "");
    return new CoatcheckError("unavailable", "STORE_UNAVAILABLE", `Redis is not available (${cause}).`, {
      fix: "Try again shortly.",
    });
  }

  async function run<T>(lane: number, command: () => Promise<T>, graceMs = GRACE_MS): Promise<T> {
    for (const started = performance.now(); ; ) {
      try {
        const result = await command();
        if (address.mode === "cluster") downSince.delete(lane);
        else downSince.clear();
        return result;
      } catch (error) {
        const time = performance.now();
        const since = downSince.get(lane) ?? time;
        downSince.set(lane, since);
        const late = time - since >= graceMs || time - started >= 2 * config.timeout + graceMs;
        if (late || isRefusal(messageOf(error)) || client.status === "end") throw failure(error);
        await sleep(25);
      }
    }
  }

  const masters = (): Redis[] => (client instanceof Cluster ? client.nodes("master") : [client as Redis]);

  function duplicate(): Redis {
    const nodes = masters();
    const node = nodes[Math.floor(Math.random() * nodes.length)];
    if (!node) throw failure(new Error("no node is known"));
    return node.duplicate({
      lazyConnect: true,
      enableOfflineQueue: true,
      retryStrategy: null,
      sentinelRetryStrategy: () => null,
    });
  }

  // The reason arrives as an error event, and the client goes on trying.
  client.connect().catch(() => {});
  try {
    // This also proves that the user may run scripts and publish, which a commit must not find out half-way.
    await run(
      0,
      () =>
        client.eval(
          "redis.call('PUBLISH', ARGV[1], '') return 0",
          1,
          `${config.keyPrefix}{0}:keys`,
          `${config.keyPrefix}probe`,
        ),
      START_WAIT_MS,
    );
  } catch (error) {
    client.disconnect();
    const hint = /MOVED/.test(messageOf(error))
      ? "It is a cluster: use redis+cluster://."
      : "Check that it is running, and the URL, password and permissions.";
    const problem = (error as CoatcheckError).problem.replace("Redis", `Redis at ${describeNodes(address)}`);
    throw new CoatcheckError("unavailable", "STORE_UNAVAILABLE", problem, { fix: hint });
  }
  return { client, db: address.db, run, masters, duplicate, failure };
}
