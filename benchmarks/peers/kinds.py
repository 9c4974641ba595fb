"""Prints the first tables of docs/performance.md: each kind of recording, beside the packages that are used for it."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import arithmetic
import numpy as np
import soundfile
import wfdb
from numpy.typing import NDArray
from picard import picard
from sklearn.decomposition import FastICA
from statsmodels.tsa.api import VAR

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "rooms"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "biosignals"))
import preparation
import scenes
from peers import dereverberated, fastmnmf2, ilrma, overiva

Array = NDArray[np.float64]
Job = Callable[[], object]
TURNS = 3


@dataclass(frozen=True)
class Case:
    name: str
    x: Array
    rate: float | None
    peers: dict[str, Job]
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Race:
    name: str
    command: list[str]
    seconds: float
    ratios: list[tuple[float, str]]
    """Each peer's time over ours, with its name, from the fastest peer on."""


def simulated(binary: Path, folder: Path, dataset: str, *flags: str) -> Array:
    command = [str(binary), "simulate", dataset, "-o", str(folder), "--force", "--format", "npy", "--quiet", *flags]
    subprocess.run(command, check=True)
    return np.asarray(np.load(folder / "mixture.npy"))


def predicted_and_unmixed(x: Array, order: int, sources: int) -> dict[str, Job]:
    def job() -> object:
        return FastICA(sources, random_state=0).fit_transform(VAR(x).fit(order, trend="n").resid)

    return {"statsmodels + FastICA": job}


def in_a_room(x: Array, sources: int, methods: dict[str, Callable[..., object]]) -> dict[str, Job]:
    def job(method: Callable[..., object]) -> object:
        return method(dereverberated(x), sources)

    return {f"WPE + {name}": partial(job, method) for name, method in methods.items()}


def cases(options: argparse.Namespace, folder: Path) -> Iterator[Case]:
    simulate = partial(simulated, options.binary, folder)
    x, told = simulate("geom", "--samples", "100000"), ("--groups", "6x3", "--max-order", "12")
    yield Case("the paper's 3D-geom, `lpa`", x, None, predicted_and_unmixed(x, 12, 18), ("--method", "lpa", *told))
    yield Case("the paper's 3D-geom", x, None, predicted_and_unmixed(x, 12, 18), told)
    x = simulate("letters", "--samples", "75000", "--filter-length", "31")
    yield Case("the paper's letters, 31 taps", x, None, predicted_and_unmixed(x, 62, 4))
    x = simulate("3xlaplace", "--samples", "10000", "--sensors", "3")
    yield Case("three sources on three sensors", x, None, predicted_and_unmixed(x, 12, 3))

    cap, rate, _ = preparation.scalp(options.eeg)
    for channels in (8, 19, 32, 64):
        x = cap[:, np.linspace(0, cap.shape[1] - 1, channels).astype(int)]
        peers: dict[str, Job] = {
            "Picard": partial(picard, x.T, ortho=False, extended=True, random_state=0),
            "FastICA": partial(FastICA(random_state=0).fit_transform, x),
        }
        yield Case(f"EEG, {channels} channels", x, rate, peers)
    record = wfdb.rdrecord(str(options.foetal.with_suffix("")))
    peers = {"template subtraction + FastICA": partial(preparation.subtracted_and_unmixed, record.p_signal, record.fs)}
    yield Case("abdominal ECG, 4 leads", record.p_signal, record.fs, peers, ("--nan", "cut"))

    x, rate = np.column_stack([soundfile.read(path)[0] for path in options.stereo]), scenes.RATE
    yield Case("two talkers in stereo", x, rate, in_a_room(x, 2, {"AuxIVA": overiva, "ILRMA": ilrma}))
    voices, rng = [scenes.read(path)[:, 0] for path in options.voices], np.random.default_rng(0)
    x = scenes.party(rng, voices, 3, 6).x
    yield Case("three talkers on six microphones", x, rate, in_a_room(x, 3, {"OverIVA": overiva}))
    x = scenes.conversation(rng, voices, 3, 2).x
    yield Case("three talkers in turns on two", x, rate, in_a_room(x, 3, {"FastMNMF2": fastmnmf2}))


def seconds(job: Job) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def race(case: Case, binary: Path, path: Path) -> Race:
    """The command and its peers take turns, so that each ratio compares two neighbouring runs."""
    np.save(path, case.x)
    command = [str(binary), "separate", str(path), "-o", str(path.with_suffix("")), "--force", "--no-report"]
    command += [*case.flags, *(["--rate", str(case.rate)] if case.rate else [])]
    jobs: list[Job] = [partial(subprocess.run, command, check=True, capture_output=True), *case.peers.values()]
    ours, *theirs = np.transpose([[seconds(job) for job in jobs] for _ in range(TURNS)])
    ratios = sorted((statistics.median(own / ours), name) for name, own in zip(case.peers, theirs, strict=True))
    return Race(case.name, command, statistics.median(ours), ratios)


def print_race(race: Race) -> None:
    (ratio, peer), others = race.ratios[0], ", ".join(f"{name} {ratio:.1f}" for ratio, name in race.ratios[1:])
    print(f"| {race.name} | {race.seconds:.2f} | {peer} | {ratio:.1f} | {others} |", flush=True)


def product_rate(bits: int, size: int = 2048) -> float:
    """Operations per second in NumPy's matrix product on all cores, at best in five turns."""
    matrix = np.ones((size, size), dtype=f"float{bits}")
    return 2 * size**3 / min(seconds(lambda: matrix @ matrix) for _ in range(5))


def print_limits(races: list[Race]) -> None:
    rates = {bits: product_rate(bits) for bits in (32, 64)}
    print(f"\nThe matrix product reaches {rates[32] / 1e9:.0f} and {rates[64] / 1e9:.0f} GFLOP/s.\n")
    print("| recording | GFLOP, single | GFLOP, double | limit, ms | our time over the limit |\n|---|---|---|---|---|")
    for race in races:
        counts = arithmetic.operations(race.command)
        limit = sum(count / rates[bits] for bits, count in counts.items())
        print(f"| {race.name} | {counts[32] / 1e9:.2f} | {counts[64] / 1e9:.2f} | {1e3 * limit:.1f} "
              f"| {race.seconds / limit:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/ubssd"))
    parser.add_argument("--eeg", type=Path, required=True, help="an EEG of 64 channels that MNE reads")
    parser.add_argument("--foetal", type=Path, required=True, help="the header of an abdominal ECG in WFDB")
    parser.add_argument("--stereo", type=Path, nargs="+", required=True, help="two talkers on two channels at 16 kHz")
    parser.add_argument("--voices", type=Path, nargs="+", required=True, help="dry speech, in three files or more")
    parser.add_argument("--limits", type=int, default=0, help="count the arithmetic of so many of the closest races")
    options = parser.parse_args()
    # A peer that runs out of iterations is timed as it is.
    warnings.simplefilter("ignore")
    print("| recording | `ubssd`, s | fastest peer | its time over ours | other peers |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        races = []
        for index, case in enumerate(cases(options, Path(scratch))):
            races.append(race(case, options.binary, Path(scratch) / f"{index}.npy"))
            print_race(races[-1])
        if options.limits:
            print_limits(sorted(races, key=lambda race: race.ratios[0])[: options.limits])


if __name__ == "__main__":
    main()
