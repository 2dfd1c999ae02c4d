// Redis and S3 as scripts/with-services.sh starts them: Redis syncs every write, and both share our cores.
import { GetObjectCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { Redis } from "ioredis";
import { bulkFile, throughClient } from "./bulk.mjs";
import { AT_A_TIME, paced } from "./h2load.mjs";
import { inTurn, timeOf } from "./measure.mjs";
import { SMALL, smallLoads } from "./small-calls.mjs";

const { TEST_REDIS_URL: url, TEST_S3_ENDPOINT: endpoint } = process.env;
const Bucket = "coatcheck-bench";
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

/** A measurement of calls a second, as many at a time as h2load makes. */
const sdkLoad = (call) =>
  paced(async (count) => {
    let made = 0;
    async function lane() {
      while (made < count) await call(made++);
    }
    return (1000 * count) / (await timeOf(() => Promise.all(Array.from({ length: AT_A_TIME }, lane))));
  });

async function smallRows(bench, server, { where, against, put: barePut, read: bareRead }) {
  const { read, put } = await smallLoads(bench, server.url, "grpc");
  const rates = await inTurn({
    put,
    barePut: sdkLoad(barePut),
    read,
    bareRead: sdkLoad(bareRead),
  });
  return [
    {
      work: `put 1 KiB, ${where}`,
      against: against.put,
      ours: rates.put,
      baseline: rates.barePut,
      unit: "/s",
    },
    {
      work: `read 1 KiB, ${where}`,
      against: against.read,
      ours: rates.read,
      baseline: rates.bareRead,
      unit: "/s",
    },
  ];
}

export async function redisAndS3(bench) {
  const redis = new Redis(url);
  const s3 = new S3Client({
    endpoint,
    region: "us-east-1",
    forcePathStyle: true,
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    requestHandler: { httpAgent: { maxSockets: AT_A_TIME } },
  });
  bench.atEnd(() => redis.quit().then(() => s3.destroy()));
  const storage = {
    metadata: { provider: "redis", url, timeout: "30s" },
    blobs: { provider: "s3", endpoint, bucket: Bucket, createBucket: true, timeout: "30s" },
  };
  const inRedis = await bench.coatcheck({ storage: { ...storage, inlineBytes: SMALL.content.length } });
  const inS3 = await bench.coatcheck({ storage });
  const getObject = async (Key) => (await s3.send(new GetObjectCommand({ Bucket, Key }))).Body;

  const rows = [
    ...(await smallRows(bench, inRedis, {
      where: "inline in Redis",
      against: { put: "ioredis SET", read: "ioredis GET" },
      put: (n) => redis.set(`bare:${n}`, SMALL.content),
      read: () => redis.getBuffer("bare:0"),
    })),
    ...(await smallRows(bench, inS3, {
      where: "Redis and S3",
      against: { put: "the SDK's PutObject", read: "the SDK's GetObject" },
      put: (n) => s3.send(new PutObjectCommand({ Bucket, Key: `bare/${n}`, Body: SMALL.content })),
      read: async () => (await getObject("bare/0")).transformToByteArray(),
    })),
  ];

  const file = await bulkFile(bench, 256);
  const speeds = await inTurn({
    ...throughClient(file, inS3.url),
    bareUp: () => file.up((Body) => new Upload({ client: s3, params: { Bucket, Key: "bulk", Body } }).done()),
    bareDown: () => file.down(() => getObject("bulk")),
  });
  const bulkRow = (way, against, ours, baseline) => ({
    work: `256 MiB ${way}, Redis and S3`,
    against,
    ours,
    baseline,
    unit: "MiB/s",
  });
  return [
    ...rows,
    bulkRow("up", "the SDK's Upload", speeds.up, speeds.bareUp),
    bulkRow("down", "the SDK's GetObject", speeds.down, speeds.bareDown),
  ];
}
