#!/usr/bin/env bash
# The checks that run none of the project's code.
set -euo pipefail

cargo fmt --all --check
python3 ci/layers.py
python3 ci/features.py
target/python/bin/ruff check --no-cache .
for source in python/ubssd ci docs benchmarks/*/; do target/python/bin/mypy "$source"; done
cargo check --workspace --locked
cargo clippy --workspace --all-targets --features xtask/criterion -- -D warnings
RUSTDOCFLAGS="-D warnings" cargo doc --workspace --no-deps
