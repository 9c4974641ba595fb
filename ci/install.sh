#!/usr/bin/env bash
# Installs what the checks need beside the Rust toolchain and a C compiler.
set -euo pipefail

cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
if ! command -v valgrind >/dev/null || ! command -v python3 >/dev/null; then
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  $as_root apt-get update -qq
  $as_root apt-get install -y -qq valgrind python3
fi
cargo fetch --locked
