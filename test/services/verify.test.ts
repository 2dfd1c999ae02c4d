import { verifySuite } from "../contract/verify-suite.js";
import { redisSettings, s3Settings } from "../fixtures/services.js";

verifySuite("Redis and S3", { metadata: redisSettings(), blobs: s3Settings() }, 8);
