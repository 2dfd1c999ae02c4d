# Coatcheck in token mode, on Redis and an S3 server. docs/deployment.md has the details.
#
#   (umask 077; set -C; printf 'REDIS_PASSWORD=%s\nS3_SECRET_KEY=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 24) > .env)
#   docker compose up --build --wait
#   export ARTIFACT_TOKEN=$(docker compose exec -T coatcheck coatcheck token create --user ann)
name: coatcheck

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]

x-s3-credentials: &s3-credentials
  AWS_ACCESS_KEY_ID: coatcheck
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?write it to .env, as the top of docker-compose.yml shows}

services:
  coatcheck:
    <<: *service
    build: .
    environment:
      <<: *s3-credentials
      SESSION_PROVIDER: redis
      REDIS_URL: redis://:${REDIS_PASSWORD:?write it to .env, as the top of docker-compose.yml shows}@redis:6379
      ARTIFACT_PROVIDER: s3
      ARTIFACT_BUCKET: coatcheck
      S3_CREATE_BUCKET: "true"
      S3_ENDPOINT_URL: http://s3:8333
      # A signature covers the host name, so URLs are signed for the address that the host uses.
      S3_PUBLIC_ENDPOINT_URL: http://127.0.0.1:${S3_PORT:-8333}
    ports: ["127.0.0.1:${COATCHECK_PORT:-9590}:9590"]
    # Holds the signing key, which is made on first use.
    volumes: ["keys:/data"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    # Longer than drainTimeout.
    stop_grace_period: 30s
    depends_on:
      redis: { condition: service_healthy }
      s3: { condition: service_healthy }

  redis:
    <<: *service
    image: redis:7.4-alpine
    command:
      - redis-server
      - --appendonly
      - "yes"
      # A write is on disk before it is acknowledged.
      - --appendfsync
      - always
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?write it to .env, as the top of docker-compose.yml shows}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:-}
    volumes: ["redis:/data"]
    healthcheck:
      # -e makes an error reply, such as LOADING, a failure.
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s
      start_period: 1m

  s3:
    <<: *service
    image: chrislusf/seaweedfs:4.48
    command:
      - server
      - -dir=/data
      # The master, volume and filer ports stay inside the container. Only the S3 gateway listens beyond it.
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=1024
      - -master.volumePreallocate=false
      - -volume.max=0
      - -volume.preStopSeconds=0
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.port.lance=0
    environment:
      <<: *s3-credentials
      # Without a key, the gateway's gRPC port lets anyone who can reach it add an S3 identity.
      WEED_JWT_FILER_SIGNING_KEY: ${S3_SECRET_KEY:-}
    ports: ["127.0.0.1:${S3_PORT:-8333}:8333"]
    volumes: ["s3:/data"]
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]
      interval: 5s
      start_period: 1m

volumes:
  keys:
  redis:
  s3:
