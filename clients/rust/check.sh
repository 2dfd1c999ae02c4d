#!/bin/sh
# Formatting, Clippy and the tests. The server must have been built: `npm run build`.
set -eu
cd "$(dirname "$0")"
if ! cargo clippy --version >/dev/null 2>&1; then
  echo "The Rust client's checks need cargo, rustfmt and Clippy: https://rustup.rs" >&2
  exit 1
fi
cargo fmt --all --check
./cargo.sh build --package protoc-gen-coatcheck-rust
./cargo.sh test --all-features "$@"
