#!/bin/sh
# Runs examples/scenario.rs. With all features it is the program that check.sh has already built.
exec "$(dirname "$0")/cargo.sh" run --all-features --example scenario -- "$@"
