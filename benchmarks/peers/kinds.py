"""Prints the first tables of docs/performance.md: each kind of recording, beside the packages that are used for it."""

import argparse
import statistics
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import arithmetic
import numpy as np
import soundfile
import wfdb
from numpy.typing import NDArray
from picard import picard
from sklearn.decomposition import FastICA
from statsmodels.tsa.api import VAR
from timing import TURNS, run, separation, simulate, timed

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "rooms"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "biosignals"))
import preparation
import scenes
from peers import dereverberated, fastmnmf2, ilrma, overiva

Array = NDArray[np.float64]
Job = Callable[[], object]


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


def predicted_and_unmixed(x: Array, order: int, sources: int) -> dict[str, Job]:
    def job() -> object:
        return FastICA(sources, random_state=0).fit_transform(VAR(x).fit(order, trend="n").resid)

    return {"statsmodels + FastICA": job}


def in_a_room(x: Array, sources: int, methods: dict[str, Callable[..., object]]) -> dict[str, Job]:
    def job(method: Callable[..., object]) -> object:
        return method(dereverberated(x), sources)

    return {f"WPE + {name}": partial(job, method) for name, method in methods.items()}


def mixtures(binary: Path, folder: Path) -> Iterator[list[Case]]:
    """Each turn has a mixture of its own, since FastICA's time depends on the draw."""

    def drawn(name: str, order: int, sources: int, problem: tuple[Any, ...], *flags: str) -> list[Case]:
        draws = [np.load(simulate(binary, folder, *problem, "--seed", seed)) for seed in range(TURNS)]
        return [Case(name, x, None, predicted_and_unmixed(x, order, sources), flags) for x in draws]

    geom, told = ("geom", 100_000, 5), ("--groups", "6x3", "--max-order", "12")
    yield drawn("the paper's 3D-geom, `lpa`", 12, 18, geom, "--method", "lpa", *told)
    yield drawn("the paper's 3D-geom", 12, 18, geom, *told)
    yield drawn("the paper's letters, 31 taps", 62, 4, ("letters", 75_000, 30))
    yield drawn("three sources on three sensors", 12, 3, ("3xlaplace", 10_000, 5, "--sensors", 3))


def recordings(options: argparse.Namespace) -> Iterator[Case]:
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


def race(turns: list[Case], binary: Path, path: Path) -> Race:
    """The command and its peers take turns, so that each ratio compares two neighbouring runs."""
    first, seconds = turns[0], []
    command = separation(binary, path, *first.flags, *(["--rate", first.rate] if first.rate else []))
    for case in turns:
        np.save(path, case.x)
        jobs: list[Job] = [partial(run, *command), *case.peers.values()]
        seconds.append([timed(job)[0] for job in jobs])
    ours, *theirs = np.transpose(seconds)
    ratios = sorted((statistics.median(own / ours), name) for name, own in zip(first.peers, theirs, strict=True))
    return Race(first.name, command, statistics.median(ours), ratios)


def print_race(race: Race) -> None:
    (ratio, peer), others = race.ratios[0], ", ".join(f"{name} {ratio:.1f}" for ratio, name in race.ratios[1:])
    print(f"| {race.name} | {race.seconds:.2f} | {peer} | {ratio:.1f} | {others} |", flush=True)


def product_rate(bits: int, size: int = 2048) -> float:
    """Operations per second in NumPy's matrix product on all cores, at best in five turns."""
    matrix = np.ones((size, size), dtype=f"float{bits}")
    return 2 * size**3 / min(timed(lambda: matrix @ matrix)[0] for _ in range(5))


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
        races, repeated = [], ([case] * TURNS for case in recordings(options))
        for index, turns in enumerate(chain(mixtures(options.binary, Path(scratch)), repeated)):
            races.append(race(turns, options.binary, Path(scratch) / f"{index}.npy"))
            print_race(races[-1])
        if options.limits:
            print_limits(sorted(races, key=lambda race: race.ratios[0])[: options.limits])


if __name__ == "__main__":
    main()
