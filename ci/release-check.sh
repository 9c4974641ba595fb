#!/usr/bin/env bash
# Run before a release, on a committed tree: packages every crate, and uses the result from outside
# the checkout as a user would. It builds the workspace many times, so .ci/run leaves it out.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target/release-check}

cd "$root"
# CI tests the release build. This one also has debug assertions, and overflow checks in every crate.
cargo test --workspace --target-dir target

version=$(cargo pkgid --package ubssd | sed 's/.*[#@]//')
# Cargo takes a packaged version for unchanging, and in a known folder it would build on those of an earlier run.
cargo package --workspace --target-dir "$scratch/packaging"

# The unpacked packages stand in for the registry.
cd "$scratch"
mkdir .cargo
echo '[patch.crates-io]' >.cargo/config.toml
for crate in "$root"/crates/*; do
  name=$(basename "$crate")
  tar xf "$scratch/packaging/package/$name-$version.crate"
  [ "$name" = ubssd-cli ] || echo "$name = { path = \"$scratch/$name-$version\" }" >>.cargo/config.toml
done
cargo install --path "ubssd-cli-$version" --root from-packages
from-packages/bin/ubssd demo

for name in ubssd-var ubssd-isa; do
  cargo new --quiet --vcs none "uses-$name"
  echo "$name = \"$version\"" >>"uses-$name/Cargo.toml"
  cargo build --release --manifest-path "uses-$name/Cargo.toml"
  tree=$(cargo tree --prefix none --manifest-path "uses-$name/Cargo.toml")
  if grep -E '^(ubssd-io|ubssd-plot|clap|indicatif|symphonia)' <<<"$tree"; then
    echo "$name pulls in file, plot or command-line crates" >&2
    exit 1
  fi
done

rm -r .cargo
cargo install --locked --git "file://$root" ubssd-cli --root from-git
from-git/bin/ubssd demo

# The Python package, each way in an environment of its own.
(cd "$root" && bash ci/install.sh && target/python/bin/maturin sdist --out "$scratch/dist" &&
  target/python/bin/maturin build --release --interpreter target/python/bin/python --out "$scratch/dist")
for source in dist/*.whl dist/*.tar.gz "git+file://$root"; do
  python3 -m venv --clear environment
  environment/bin/pip install --quiet --no-cache-dir "$source"
  environment/bin/ubssd demo --quiet
  environment/bin/python -c '
import ubssd
separator = ubssd.Separator().fit(ubssd.datasets.mixture("letters").observations)
assert (separator.groups_, separator.verdict_) == ([2, 2], "good")'
done
