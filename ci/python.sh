#!/usr/bin/env bash
# Builds the wheel into target/wheels, and tests it in a fresh environment.
set -euo pipefail

rm -rf target/wheels target/wheel-test
target/python/bin/maturin build --release --interpreter target/python/bin/python
python3 -m venv target/wheel-test
target/wheel-test/bin/pip install --quiet target/wheels/ubssd-*.whl
# NumPy alone has to do.
target/wheel-test/bin/ubssd demo --quiet --output target/wheel-test/demo
target/wheel-test/bin/pip install --quiet --requirement ci/requirements.txt
target/wheel-test/bin/python -m mypy.stubtest --mypy-config-file mypy.ini --concise ubssd._native
target/wheel-test/bin/pytest --quiet

# The promise to programs: each release's own tests and manual still hold for today's package.
releases=(0b57627)
for release in "${releases[@]}"; do
  scratch=target/wheel-test/$release
  mkdir "$scratch"
  git archive "$release" -- . ':!python/ubssd' | tar -x -C "$scratch"
  (cd "$scratch" && ../bin/pytest --quiet)
done
