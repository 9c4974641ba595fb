"""Prints the tables of docs/performance.md that need whole processes or other packages.

Usage: python compare.py PATH_OF_UBSSD peers|growth|large
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import timing
from timing import TURNS, run

BINARY = Path(sys.argv[1]).resolve()
LINFA = Path(__file__).resolve().parent / "linfa"
simulate, separation = partial(timing.simulate, BINARY), partial(timing.separation, BINARY)


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    """The median time of some turns, and the last result."""
    seconds, results = zip(*(timing.timed(job) for _ in range(TURNS)), strict=True)
    return statistics.median(seconds), results[-1]


def amari(estimate: np.ndarray, truth: np.ndarray) -> float:
    """The index of scalar sources, in percent."""
    gain = np.abs(np.linalg.lstsq(truth - truth.mean(0), estimate / estimate.std(0), rcond=None)[0])
    excess = sum((gain.sum(axis) / gain.max(axis) - 1).sum() for axis in (0, 1))
    return 100 * excess / (2 * len(gain) * (len(gain) - 1))


def compare_var(folder: Path) -> None:
    from statsmodels.tsa.api import VAR

    print("| VAR | statsmodels, s | `ubssd var`, s | ratio | largest difference of a coefficient |")
    print("|---|---|---|---|---|")
    for dataset, samples, degree in [("geom", 100_000, 5), ("letters", 75_000, 30)]:
        path, order = simulate(folder, dataset, samples, degree, "--snr", 30), 2 * (degree + 1)
        x = np.load(path)
        ours, text = timed(partial(run, BINARY, "var", path, "--order", order, "--json"))
        theirs, fit = timed(partial(VAR(x).fit, order))
        difference = np.abs(json.loads(text)["coefficients"] - fit.coefs).max()
        print(f"| {x.shape[1]} channels, T = {samples:,}, order {order} | {theirs:.2f} | {ours:.3f} "
              f"| {theirs / ours:.0f} | {difference:.0e} |")


def compare_ica(folder: Path) -> None:
    from picard import picard
    from sklearn.decomposition import FastICA

    path = simulate(folder, "9xlaplace+9xuniform", 100_000, 0, "--sensors", 18)
    x, truth = np.load(path), np.load(folder / "true-sources.npy")
    ours, _ = timed(lambda: run(*separation(path, "--method", "lpa", "--order", 0, "--groups", "18x1")))
    x.tofile(folder / "x.raw")
    linfa = ["cargo", "run", "--quiet", "--release", "--manifest-path", LINFA / "Cargo.toml", "--"]
    linfa_seconds = [float(run(*linfa, folder / "x.raw", 18, folder / "y.raw")) for _ in range(TURNS)]
    rows = {
        "`ubssd separate`": (ours, np.load(folder / "out/sources.npy")),
        "scikit-learn": timed(lambda: FastICA(18, random_state=0).fit_transform(x)),
        "python-picard": timed(lambda: picard(x.T, ortho=True, extended=True, tol=1e-4, random_state=0)[2].T),
        "linfa-ica": (statistics.median(linfa_seconds), np.fromfile(folder / "y.raw").reshape(x.shape)),
    }
    print("\n| ICA | time, s | ratio | Amari index, % |\n|---|---|---|---|")
    for name, (seconds, y) in rows.items():
        print(f"| {name} | {seconds:.3f} | {seconds / ours:.1f} | {amari(y, truth):.3f} |")


def cost(command: list[str]) -> str:
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return f"{time.perf_counter() - start:.2f} s, {usage.ru_maxrss / 1024:.0f} MiB"


def growth(folder: Path) -> None:
    print("| sources | channels | T | L | LPA at order 2 (L + 1) | default, told nothing |\n|---|---|---|---|---|---|")
    cases = [("letters", "2x2", 8, samples, 5) for samples in (10_000, 100_000, 1_000_000, 10_000_000)]
    cases += [("letters", "2x2", channels, 100_000, 5) for channels in (32, 128)]
    cases += [("letters", "2x2", 8, 100_000, degree) for degree in (50, 230)]
    cases += [("letters", "2x2", 8, 15_000, 230), ("geom", "6x3", 36, 100_000, 5)]
    for dataset, groups, channels, samples, degree in cases:
        path = simulate(folder, dataset, samples, degree, "--sensors", channels)
        paper = cost(separation(path, "--method", "lpa", "--groups", groups, "--max-order", 2 * (degree + 1)))
        print(f"| {dataset} | {channels} | {samples:,} | {degree} | {paper} | {cost(separation(path))} |", flush=True)


def large(folder: Path, *noise: object) -> None:
    path = simulate(folder, "letters", 20_000_000, 5, *noise)
    print(f"{path.stat().st_size / 2**30:.1f} GiB, {'noisy' if noise else 'clean'}: {cost(separation(path))}")


TABLES: dict[str, list[Callable[[Path], None]]] = {
    "peers": [compare_var, compare_ica],
    "growth": [growth],
    "large": [large, lambda folder: large(folder, "--snr", 30)],
}
with tempfile.TemporaryDirectory() as scratch:
    for table in TABLES[sys.argv[2]]:
        table(Path(scratch))
