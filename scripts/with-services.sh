#!/usr/bin/env bash
# Runs a command with Redis and an S3 server on loopback, then stops them and removes their data.
# The command finds them in TEST_REDIS_URL and TEST_S3_ENDPOINT. A missing program fails the run.
set -euo pipefail

for program in redis-server weed; do
  command -v "$program" >/dev/null && continue
  echo "This needs $program on PATH. .ci/run shows how to install it." >&2
  exit 1
done

folder=$(mktemp -d)
pids=()
stop() {
  kill -KILL "${pids[@]}" 2>/dev/null || true
  wait 2>/dev/null
  rm -rf "$folder"
}
trap stop EXIT

# Free ports below the range that the system hands out, where another program could take one before we bind it.
read -r redis s3 s3_grpc master master_grpc volume volume_grpc filer filer_grpc < <(node --input-type=module -e '
  import { once } from "node:events";
  import { createServer } from "node:net";
  const ports = [];
  for (let port = 20000 + Math.floor(Math.random() * 12000); ports.length < 9; port++) {
    await once(createServer().listen(port, "127.0.0.1").unref(), "listening").then(() => ports.push(port), () => {});
  }
  console.log(ports.join(" "));
')

export AWS_ACCESS_KEY_ID=coatcheck-test AWS_SECRET_ACCESS_KEY=coatcheck-test-secret AWS_EC2_METADATA_DISABLED=true
export TEST_REDIS_URL="redis://127.0.0.1:$redis" TEST_S3_ENDPOINT="http://127.0.0.1:$s3"

redis-server --bind 127.0.0.1 --port "$redis" --dir "$folder" --save "" \
  --appendonly yes --appendfsync always >"$folder/redis.log" 2>&1 &
pids+=($!)

cat >"$folder/s3.json" <<JSON
{"identities": [{
  "name": "test",
  "credentials": [{"accessKey": "$AWS_ACCESS_KEY_ID", "secretKey": "$AWS_SECRET_ACCESS_KEY"}],
  "actions": ["Admin", "Read", "Write", "List", "Tagging"]
}]}
JSON
# Server-side encryption needs a key to wrap the others with.
WEED_S3_SSE_KEY=coatcheck-test weed server -dir="$folder" -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false \
  -master.port="$master" -master.port.grpc="$master_grpc" -master.volumeSizeLimitMB=4096 \
  -volume.port="$volume" -volume.port.grpc="$volume_grpc" -volume.max=200 -volume.minFreeSpace=100MiB \
  -filer.port="$filer" -filer.port.grpc="$filer_grpc" -filer.localSocket="$folder/filer.sock" \
  -s3 -s3.config="$folder/s3.json" -s3.ip.bind=127.0.0.1 -s3.port="$s3" -s3.port.grpc="$s3_grpc" \
  -s3.port.iceberg=0 -s3.port.lance=0 -s3.localSocket="$folder/s3.sock" >"$folder/s3.log" 2>&1 &
pids+=($!)

for port in "$redis" "$s3"; do
  for _ in $(seq 600); do
    (exec 3<>"/dev/tcp/127.0.0.1/$port") 2>/dev/null && continue 2
    sleep 0.1
  done
  echo "A service did not start within a minute." >&2
  tail -n 20 "$folder"/*.log >&2
  exit 1
done

"$@"
