#!/usr/bin/env bash
# The checks that run none of the project's code.
set -euo pipefail

cargo fmt --all --check
python3 ci/layers.py
target/python/bin/ruff check --no-cache .
for scripts in ci benchmarks/*/; do target/python/bin/mypy "$scripts"; done
cargo check --workspace --locked
cargo clippy --workspace --all-targets -- -D warnings
RUSTDOCFLAGS="-D warnings" cargo doc --workspace --no-deps
