#!/usr/bin/env bash
# Format, lint, types and tests. It needs the built server (`npm run build`). Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
cd "$here"
"$python" -m ruff format --check
"$python" -m ruff check
"$python" -m mypy &
types=$!
status=0
"$python" -m pytest --quiet "$@" || status=$?
wait "$types" || status=$?
exit "$status"
