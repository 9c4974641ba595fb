#!/usr/bin/env bash
# Builds the site into target/site/html. A warning, a broken link or an example that raises fails it.
# Usage: ci/site.sh [WHEEL]. Without a wheel, the package is built from the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
package=${1:-$root}
environment=$root/target/site-python
site=$root/target/site

[ -x "$environment/bin/pip" ] || python3 -m venv "$environment"
"$environment/bin/pip" install --quiet --requirement "$root/ci/site-requirements.txt"
"$environment/bin/pip" install --quiet --force-reinstall --no-deps "$package"

# The gallery and the reference write pages among their sources, so Sphinx gets a copy. A fresh one runs every example.
rm -rf "$site"
mkdir -p "$site"
cp -R "$root/README.md" "$root/docs" "$site"
"$environment/bin/sphinx-build" --quiet --fail-on-warning --define repository="$root" \
  --doctree-dir "$site/doctrees" "$site/docs" "$site/html"
echo "The site is in $site/html/index.html"
