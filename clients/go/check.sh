#!/usr/bin/env bash
# Every check of the Go client. The tests start the built server, so run `npm run build` first.
set -euo pipefail
cd "$(dirname "$0")"

unformatted="$(gofmt -l .)"
if [ -n "$unformatted" ]; then
  printf 'Run gofmt -w on:\n%s\n' "$unformatted" >&2
  exit 1
fi
go mod tidy -diff
go vet ./...
go test -vet=off -count=1 ./...
