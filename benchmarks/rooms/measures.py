"""Running the command, and scoring what it or a peer gives."""

import json
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fast_bss_eval.numpy as bss
import numpy as np
import soundfile
from scenes import RATE, Array, Scene
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solve_toeplitz

FILTER_TAPS = 512


@dataclass(frozen=True)
class Run:
    sources: Array
    dry: Array | None
    summary: dict[str, Any]
    seconds: float

    @property
    def codes(self) -> set[str]:
        return {finding["code"] for finding in self.summary["findings"]}


def separate(binary: Path, x: Array, *flags: str, rate: int = RATE) -> Run:
    """The whole process on a WAV file. The outputs have the units of `x`."""
    gain = 0.9 / np.abs(x).max()
    with tempfile.TemporaryDirectory() as scratch:
        wav, out = Path(scratch) / "in.wav", Path(scratch) / "out"
        soundfile.write(wav, gain * x, rate, "FLOAT")
        command = [str(binary), "separate", str(wav), "-o", str(out), "--format", "npy", "--no-report", *flags]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        dry = np.load(out / "dry.npy") / gain if "--dry" in flags else None
        return Run(np.load(out / "sources.npy") / gain, dry, json.loads((out / "summary.json").read_text()), seconds)


def decibels(ratio: float | Array) -> Array:
    return np.asarray(10 * np.log10(ratio))


def explained(dry: Array, y: Array) -> Array:
    """Sources x outputs: the share of an output that a causal filter on a source gives."""
    size = next_fast_len(len(dry) + FILTER_TAPS)
    outputs, rows = rfft(y, size, axis=0), []
    for source in rfft(dry, size, axis=0).T:
        own = irfft(np.abs(source) ** 2, size)[:FILTER_TAPS]
        own[0] *= 1 + 1e-9
        cross = irfft(outputs * source[:, None].conj(), size, axis=0)[:FILTER_TAPS]
        rows.append((cross * solve_toeplitz(own, cross)).sum(0) / (y**2).sum(0))
    return np.array(rows)


def sdrs(dry: Array, y: Array) -> Array:
    """BSS Eval's signal to distortion ratio of each source's best output."""
    best = explained(dry, y).max(1)
    return decibels(best / (1 - best))


def scene_sdrs(scene: Scene, y: Array) -> Array:
    return sdrs(scene.dry[scene.scored], y[scene.scored])


def scene_sir(scene: Scene, y: Array) -> float:
    """BSS Eval's signal to interference ratio, on average."""
    return float(np.mean(bss.bss_eval_sources(scene.dry[scene.scored].T, y[scene.scored].T)[1]))


def closeness(truth: Array, estimate: Array) -> float:
    """The plain ratio of signal to error, which allows no filter."""
    return float(decibels((truth**2).sum() / ((truth - estimate) ** 2).sum()))
