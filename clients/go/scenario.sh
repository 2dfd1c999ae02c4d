#!/usr/bin/env bash
# This client's part in test/clients/languages.test.ts.
set -euo pipefail
module="$(dirname "$0")"
go build -C "$module" -buildvcs=false -o .cache/scenario ./internal/scenario
exec "$module/.cache/scenario" "$@"
