#!/usr/bin/env bash
# Runs the tests that need more than Node. A missing program fails the run; it never skips a test.
set -euo pipefail
cd "$(dirname "$0")/.."

if ! command -v grpcurl >/dev/null; then
  echo "These tests need grpcurl on PATH. .ci/run shows how to install it." >&2
  exit 1
fi

exec bash scripts/with-services.sh npx vitest run --config test/vitest.services.config.ts "$@"
