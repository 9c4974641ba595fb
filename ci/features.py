"""Checks that the command, xtask and the wheel turn on the same features, and so share one build."""

import subprocess
import sys


def features(package: str) -> dict[str, set[str]]:
    """For each crate in the package's build, its sets of features: one for the target, one for the host."""
    command = ["cargo", "tree", "--package", package, "--edges", "normal,build", "--prefix", "none"]
    found: dict[str, set[str]] = {}
    for line in subprocess.check_output([*command, "--format", "{p}|{f}"], text=True).splitlines():
        crate, enabled = line.removesuffix(" (*)").split("|")
        found.setdefault(" ".join(crate.split()[:2]), set()).add(enabled)
    return found


command = features("ubssd-cli")
wrong = [
    f"{crate}: the command has {command[crate]}, and {package} has {enabled}"
    for package in ("xtask", "ubssd-python")
    for crate, enabled in features(package).items()
    if not command.get(crate, set()) <= enabled
]
print(*wrong, sep="\n", end="\n" if wrong else "")
sys.exit(bool(wrong))
