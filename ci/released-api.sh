#!/usr/bin/env bash
# The promise to programs: each release's command, tests and examples still compile against today's libraries.
set -euo pipefail
releases=(8882512 0b57627)

export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}
scratch=$CARGO_TARGET_DIR/released-api
for release in "${releases[@]}"; do
  rm -rf "$scratch"
  mkdir -p "$scratch"
  cp -R Cargo.lock README.md crates datasets "$scratch"
  sed 's|^members = .*|members = ["crates/*"]|' Cargo.toml >"$scratch/Cargo.toml"
  rm -rf "$scratch"/crates/{ubssd-cli,*/tests,*/examples}
  # The kernels have no public interface.
  git archive "$release" -- crates/ubssd-cli ':(glob)crates/*/tests/**' ':(glob)crates/*/examples/**' ':!crates/ubssd-kernels' |
    tar -xm -C "$scratch"
  # Under today's profile, Cargo's cache would later take these copies for today's crates.
  cargo check --quiet --config profile.dev.overflow-checks=false --manifest-path "$scratch/Cargo.toml" --workspace --bins --test '*' --examples
done
