#!/usr/bin/env bash
# Installs what the checks need beside the Rust toolchain and a C compiler.
set -euo pipefail

cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
if ! command -v valgrind >/dev/null || ! python3 -c "import ensurepip" 2>/dev/null; then
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  $as_root apt-get update -qq
  $as_root apt-get install -y -qq valgrind python3 python3-venv
fi
cargo fetch --locked
if ! cmp -s ci/requirements.txt target/python/installed; then
  python3 -m venv target/python
  target/python/bin/pip install --quiet --requirement ci/requirements.txt
  cp ci/requirements.txt target/python/installed
fi
