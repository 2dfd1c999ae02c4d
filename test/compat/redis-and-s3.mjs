// Copies a store between Redis and S3 and a folder, with their own commands: `redis.json` and `s3/`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { GetObjectCommand, PutObjectCommand, paginateListObjectsV2, S3Client } from "@aws-sdk/client-s3";
import { Redis } from "ioredis";
import { filesIn, writeFileAt } from "./tarball.mjs";

async function withServices({ metadata, blobs }, work) {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = process.env;
  const redis = new Redis(metadata.url);
  const s3 = new S3Client({
    endpoint: blobs.endpoint,
    region: "us-east-1",
    forcePathStyle: true,
    credentials: { accessKeyId, secretAccessKey },
    requestChecksumCalculation: "WHEN_REQUIRED",
  });
  try {
    await work(redis, s3);
  } finally {
    redis.disconnect();
    s3.destroy();
  }
}

export function saveServices(storage, folder) {
  const { keyPrefix } = storage.metadata;
  const { bucket: Bucket, prefix: Prefix } = storage.blobs;
  return withServices(storage, async (redis, client) => {
    const dumps = {};
    // What has a TTL belongs to a running process.
    for (const key of await redis.keys(`${keyPrefix}*`)) {
      if ((await redis.pttl(key)) !== -1) continue;
      const type = await redis.type(key);
      if (type !== "hash" && type !== "zset")
        throw new Error(`${key} is a ${type}, which cannot be saved yet.`);
      const [command, ...args] = type === "hash" ? ["hgetall"] : ["zrange", 0, -1];
      const reply = await redis[`${command}Buffer`](key, ...args);
      const texts = (type === "hash" ? Object.entries(reply) : reply.map((member) => ["0", member]))
        .flat()
        .map((part) => Buffer.from(part).toString("latin1"));
      dumps[key.slice(keyPrefix.length)] = [type === "hash" ? "HSET" : "ZADD", ...texts];
    }
    writeFileAt(join(folder, "redis.json"), JSON.stringify(dumps));
    for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket, Prefix })) {
      for (const { Key } of Contents) {
        const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
        writeFileAt(join(folder, "s3", Key.slice(Prefix.length)), await Body.transformToByteArray());
      }
    }
  });
}

export function loadServices(storage, folder) {
  const { bucket: Bucket, prefix } = storage.blobs;
  return withServices(storage, async (redis, s3) => {
    const dumps = JSON.parse(readFileSync(join(folder, "redis.json"), "utf8"));
    for (const [key, [command, ...texts]] of Object.entries(dumps))
      await redis.call(
        command,
        storage.metadata.keyPrefix + key,
        ...texts.map((text) => Buffer.from(text, "latin1")),
      );
    for (const name of filesIn(join(folder, "s3")))
      await s3.send(
        new PutObjectCommand({ Bucket, Key: prefix + name, Body: readFileSync(join(folder, "s3", name)) }),
      );
  });
}
