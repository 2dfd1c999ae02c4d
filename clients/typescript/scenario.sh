#!/usr/bin/env bash
# This client's part in test/clients/languages.test.ts.
exec node "$(dirname "$0")/../../test/clients/scenario.mjs" "$@"
