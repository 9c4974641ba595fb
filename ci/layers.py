"""Checks that the crates depend on each other exactly as the table in docs/architecture.md says."""

import json
import re
import subprocess
import sys
from pathlib import Path

ROW = re.compile(r"^\| `(ubssd[a-z-]*)` \|[^|]*\|([^|]*)\|", re.MULTILINE)


def documented() -> dict[str, set[str]]:
    rows = ROW.findall(Path("docs/architecture.md").read_text(encoding="utf-8"))
    full = {"ubssd": "ubssd"}
    return {name: {full.get(word, f"ubssd-{word}") for word in re.findall(r"[a-z]+", uses)} for name, uses in rows}


def actual() -> dict[str, set[str]]:
    output = subprocess.check_output(["cargo", "metadata", "--no-deps", "--format-version", "1"])
    return {
        package["name"]: {each["name"] for each in package["dependencies"] if each["kind"] is None and "path" in each}
        for package in json.loads(output)["packages"]
        if package["publish"] is None
    }


said, found = documented(), actual()
wrong = sorted(name for name in said.keys() | found.keys() if said.get(name) != found.get(name))
for name in wrong:
    print(f"{name}: docs/architecture.md says {said.get(name)}, and Cargo.toml says {found.get(name)}")
sys.exit(bool(wrong))
