#!/usr/bin/env bash
# This client's part in the cross-language test: `write FILE...` or `read FOLDER REFERENCE...`.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
exec "$python" "$here/scenario.py" "$@"
