#!/bin/sh
# Runs cargo for check.sh and scenario.sh, in the build folder that the generator uses too.
# Clippy lints while it builds: a separate `cargo clippy` would go over every dependency again.
set -eu
export CARGO_TARGET_DIR="${XDG_CACHE_HOME:-$HOME/.cache}/coatcheck/rust-target"
export RUSTC_WORKSPACE_WRAPPER=clippy-driver CLIPPY_ARGS=-Dwarnings
command=$1
shift
exec cargo "$command" --quiet --locked --manifest-path "$(dirname "$0")/Cargo.toml" "$@"
