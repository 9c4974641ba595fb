"""Checks that the command, xtask, the wheel and the tests turn on the same features, and so share one build."""

import subprocess
import sys


def features(selection: str, edges: str = "normal,build") -> dict[str, set[str]]:
    """For each crate in the build, its sets of features: one for the target, one for the host."""
    command = ["cargo", "tree", selection, "--edges", edges, "--prefix", "none", "--format", "{p}|{f}"]
    found: dict[str, set[str]] = {}
    for line in filter(None, subprocess.check_output(command, text=True).splitlines()):
        crate, enabled = line.removesuffix(" (*)").split("|")
        found.setdefault(" ".join(crate.split()[:2]), set()).add(enabled)
    return found


command = features("--package=ubssd-cli")
others = {
    "xtask": features("--package=xtask"),
    "the wheel": features("--package=ubssd-python"),
    "the tests": features("--workspace", "normal,build,dev"),
}
wrong = [
    f"{crate}: the command has {command[crate]}, and {name} {enabled}"
    for name, build in others.items()
    for crate, enabled in build.items()
    if not command.get(crate, set()) <= enabled
]
print(*wrong, sep="\n", end="\n" if wrong else "")
sys.exit(bool(wrong))
