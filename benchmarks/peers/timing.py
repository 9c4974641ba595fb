"""Runs and times the command, for the comparisons in this folder."""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")
TURNS = 3


def run(*arguments: object) -> str:
    return subprocess.run(list(map(str, arguments)), check=True, capture_output=True, text=True).stdout


def simulate(binary: Path, folder: Path, dataset: str, samples: int, degree: int, *flags: object) -> Path:
    """Writes a mixture through a filter of this degree, and returns its path."""
    run(binary, "simulate", dataset, "-o", folder, "--force", "--format", "npy",
        "--samples", samples, "--filter-length", degree + 1, *flags)
    return folder / "mixture.npy"


def separation(binary: Path, path: Path, *flags: object) -> list[str]:
    """The command that separates a file into the folder `out` beside it."""
    command = [binary, "separate", path, "-o", path.parent / "out", "--force", "--no-report", "--quiet", *flags]
    return list(map(str, command))


def timed(job: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result
