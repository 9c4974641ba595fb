"""Times the same fits from Python and in Rust, in turns, and prints the ratio of their best times."""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import ubssd

ROUNDS = 7
CASES: dict[str, tuple[ubssd.Separator | ubssd.ISA | ubssd.VAR, int]] = {
    "auto": (ubssd.Separator(), 6),
    "lpa": (ubssd.Separator(method="lpa"), 6),
    "ISA": (ubssd.ISA(), 1),
    "VAR": (ubssd.VAR(), 6),
}

warnings.simplefilter("ignore", ubssd.FindingWarning)
subprocess.run(["cargo", "build", "--release", "--package", "xtask", "--bin", "time-fit"], check=True)
print("| fit | Rust | from Python, C order | Fortran order |\n|---|---|---|---|")
with tempfile.TemporaryDirectory() as folder:
    for name, (estimator, taps) in CASES.items():
        x = ubssd.datasets.mixture("geom", 100_000, filter_length=taps).observations
        np.save(path := Path(folder, f"{name}.npy"), x)
        seconds = np.zeros((ROUNDS, 3))
        for turn in seconds:
            turn[0] = float(subprocess.check_output(["target/release/time-fit", path, name]))
            for column, values in enumerate([np.ascontiguousarray(x), np.asfortranarray(x)], 1):
                start = time.perf_counter()
                estimator.fit(values)
                turn[column] = time.perf_counter() - start
        rust, by_rows, by_columns = seconds.min(axis=0)
        print(f"| {name} | {rust:.3f} s | {by_rows / rust:.2f} times | {by_columns / rust:.2f} times |")
