"""Prints the tables of docs/biosignals.md, from public recordings that you have downloaded."""

import argparse
import json
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from picard import picard
from preparation import Array, filtered, scalp, subtracted_and_unmixed
from scipy.io import loadmat
from scipy.signal import find_peaks
from scipy.stats import differential_entropy

TOLERANCE_SECONDS = 0.05
CLINICAL_CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()


@dataclass(frozen=True)
class Run:
    sources: Array
    summary: dict[str, Any]
    pulses: Array
    """The rows of pulses.csv."""
    seconds: float


def separate(binary: Path, x: Array, rate: float) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        path, out = Path(scratch) / "in.npz", Path(scratch) / "out"
        np.savez(path, data=x, fs=rate)
        command = [str(binary), "separate", str(path), "-o", str(out), "--no-report", "--nan", "cut"]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds, table = time.perf_counter() - start, out / "pulses.csv"
        pulses = np.loadtxt(table, delimiter=",", skiprows=1) if table.exists() else np.zeros((0, 6))
        return Run(np.load(out / "sources.npy"), json.loads((out / "summary.json").read_text()), pulses, seconds)


def f1(found: Array, truth: Array) -> float:
    """Of times in seconds."""
    if not len(found):
        return 0.0
    close = np.abs(np.subtract.outer(found, truth)) <= TOLERANCE_SECONDS
    return float(2 * min(close.any(0).sum(), close.any(1).sum()) / (len(found) + len(truth)))


def train(run: Run, group: int) -> Array:
    """The times of a group's pulses, which are none if another method was chosen."""
    return np.asarray(run.pulses[run.pulses[:, 0] == group, 2])


def best_f1(outputs: Array, rate: float, truth: Array) -> float:
    """Of the tall peaks that are 0.3 s apart, in the best output and with the better sign."""
    scores = []
    for series in filtered(np.c_[outputs, -outputs], rate, 10, 60).T:
        places, about = find_peaks(series, height=0, distance=0.3 * rate)
        tall = about["peak_heights"] > np.median(about["peak_heights"]) / 2
        scores.append(f1(places[tall] / rate, truth))
    return max(scores)


def foetal(binary: Path, folder: Path) -> None:
    """The child is taken to be the second train, as a user without the marks would take it."""
    ours, peers, verdicts, headers = [], [], [], sorted(folder.glob("*.hea"))
    for header in headers:
        name = str(header.with_suffix(""))
        record = wfdb.rdrecord(name)
        truth = wfdb.rdann(name, "fqrs").sample / record.fs
        run = separate(binary, record.p_signal, record.fs)
        ours.append(f1(train(run, 2), truth))
        verdicts.append(run.summary["verdict"])
        peers.append(best_f1(subtracted_and_unmixed(record.p_signal, record.fs), record.fs, truth))
    is_odd, is_good = np.array([int(header.stem[1:]) % 2 == 1 for header in headers]), np.array(verdicts) == "good"
    print(
        "| records | number | template subtraction + FastICA | `ubssd` | over 0.9 | called good | of those, under 0.8 |"
    )
    print("|---" * 7 + "|")
    for name, own in {"odd, used in development": is_odd, "even": ~is_odd}.items():
        scores, good = np.array(ours)[own], is_good[own]
        counts = f"{(scores > 0.9).sum()} | {good.sum()} | {(good & (scores < 0.8)).sum()}"
        print(f"| {name} | {own.sum()} | {np.array(peers)[own].mean():.3f} | {scores.mean():.3f} | {counts} |")
    print()


def agreement(found: Array, truth: Array) -> float:
    """The firings that both have within one sample, at the best lag of up to 100, over those that either has."""
    counts = np.histogram(np.subtract.outer(found, truth), np.arange(-100.5, 101))[0]
    common = (counts[:-2] + counts[1:-1] + counts[2:]).max()
    return float(common / (len(found) + len(truth) - common))


def grid(binary: Path, path: Path) -> None:
    """openhdemg's sample recording has 64 channels, and then the firings of five units."""
    data = loadmat(path)["Data"][0, 0].astype(float)
    run = separate(binary, data[:, :64], 2048)
    trains = [run.pulses[run.pulses[:, 0] == group + 1, 1] for group in range(len(run.summary["groups"]))]
    print(
        "| unit | its firings | agreement | error of the first firing, s | silhouette | PNR, dB |",
        "|---" * 6 + "|",
        sep="\n",
    )
    for number, column in enumerate(data[:, 64:69].T, 1):
        truth = np.flatnonzero(column).astype(float)
        scores = [agreement(train, truth) for train in trains]
        best = int(np.argmax(scores))
        error, measures = abs(trains[best][0] - truth[0]) / 2048, run.summary["pulse_trains"][best]
        quality = f"{measures['silhouette']:.2f} | {measures['pnr_db']:.0f}"
        print(f"| {number} | {len(truth)} | {scores[best]:.0%} | {error:.1f} | {quality} |")
    print(f"\n{len(trains)} trains, {run.summary['group_verdicts'].count('good')} called good, {run.seconds:.0f} s\n")


def information_removed(x: Array, y: Array) -> float:
    """By how many bits a sample the outputs of a square matrix share less information than the channels."""
    matrix = np.linalg.lstsq(np.c_[x, np.ones(len(x))], y, rcond=None)[0][:-1]
    jittered = x + 1e-3 * x.std() * np.random.default_rng(0).standard_normal(x.shape)
    nats = differential_entropy(jittered).sum() - differential_entropy(y).sum() + np.linalg.slogdet(matrix)[1]
    return float(nats / np.log(2))


def eeg(binary: Path, path: Path) -> None:
    x, rate, names = scalp(path)
    few = [names.index(name.lower()) for name in CLINICAL_CAP if name.lower() in names]
    print("| channels | bits removed, Picard | bits removed, `ubssd` |\n|---|---|---|")
    for part in (x, x[:, few]) if 0 < len(few) < len(names) else (x,):
        run = separate(binary, part, rate)
        peer = picard(part.T, ortho=False, extended=True, random_state=0)[2].T
        bits = " | ".join(f"{information_removed(part, y):.2f}" for y in (peer, run.sources))
        print(f"| {part.shape[1]} | {bits} |")
    print()


def caps(binary: Path) -> None:
    """Five minutes at 250 Hz of slow sources whose level changes each second, through one matrix."""
    print("| simulated channels | seconds |\n|---|---|")
    rng = np.random.default_rng(0)
    for channels in (64, 128, 256):
        levels = np.exp(0.5 * rng.standard_normal((300, channels))).repeat(250, 0)
        sources = levels * filtered(rng.standard_normal(levels.shape), 250, 1, 30)
        run = separate(binary, sources @ rng.standard_normal((channels, channels)), 250)
        print(f"| {channels} | {run.seconds:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/ubssd"))
    parser.add_argument("--foetal", type=Path, help="a folder of WFDB records with .fqrs annotations")
    parser.add_argument("--grid", type=Path, help="otb_testfile.mat of the package openhdemg")
    parser.add_argument("--eeg", type=Path, help="an EEG that MNE reads")
    parser.add_argument("--caps", action="store_true", help="time simulated caps of up to 256 channels")
    options = parser.parse_args()
    if options.foetal:
        foetal(options.binary, options.foetal)
    if options.grid:
        grid(options.binary, options.grid)
    if options.eeg:
        eeg(options.binary, options.eeg)
    if options.caps:
        caps(options.binary)


if __name__ == "__main__":
    main()
