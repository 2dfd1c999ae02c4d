ARG NODE_VERSION=24

FROM node:${NODE_VERSION}-trixie-slim AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit
COPY . .
RUN npm run build && rm dist/.tsbuildinfo dist/.built-from.json

# The full image has a compiler, for platforms where better-sqlite3 has no binary to download.
FROM node:${NODE_VERSION}-trixie AS dependencies
WORKDIR /deps
COPY package.json package-lock.json .npmrc ./
RUN npm ci --omit=dev --ignore-scripts --no-audit \
  && npm rebuild better-sqlite3 \
  && rm -rf node_modules/better-sqlite3*/deps node_modules/better-sqlite3-13/prebuilds/darwin-* \
    node_modules/better-sqlite3-13/prebuilds/win32-* node_modules/better-sqlite3-13/prebuilds/linuxmusl-* \
  && find node_modules/better-sqlite3/build -type f ! -path '*/build/Release/better_sqlite3.node' -delete \
  && find node_modules -type f \( -name '*.map' -o -name '*.d.ts' -o -name '*.d.[cm]ts' \) -delete

FROM node:${NODE_VERSION}-trixie-slim
# Debian removes old versions from its mirrors, so a pinned one would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
  && apt-get install -y --no-install-recommends tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o 1000 -g 1000 -m 700 /data \
  && ln -s /app/dist/server/cli/main.js /usr/local/bin/coatcheck
COPY --from=dependencies /deps/node_modules /app/node_modules
COPY --from=build /src/dist /app/dist
COPY package.json LICENSE /app/

# A published port needs an address beyond loopback, and that needs tokens.
ENV COATCHECK_LISTEN=0.0.0.0:9590 \
  COATCHECK_AUTH=true \
  COATCHECK_DATA_DIR=/data \
  NODE_ENV=production

# The user "node", by number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
WORKDIR /data
VOLUME /data
EXPOSE 9590

# The image has no curl. A certificate does not name 127.0.0.1, and this request carries no secret.
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s CMD ["node", "-e", "\
  const { COATCHECK_LISTEN: listen, COATCHECK_TLS_CERT: tls } = process.env; \
  const target = { host: '127.0.0.1', port: listen.split(':').pop(), path: '/readyz', rejectUnauthorized: false }; \
  const end = (code, text) => { console.log(text); process.exit(code); }; \
  require(tls ? 'node:https' : 'node:http') \
    .get(target, (answer) => answer.once('data', (body) => end(answer.statusCode === 200 ? 0 : 1, String(body)))) \
    .on('error', (error) => end(1, error.message)); \
  process.exitCode = 1;"]

# tini passes signals on, and reaps the processes that upstream servers leave behind.
ENTRYPOINT ["tini", "--", "coatcheck"]
CMD ["serve"]
