"""Running the command, and scoring what it or a peer gives."""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from scenes import RATE, Array, Scene
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import grey_closing, uniform_filter1d
from scipy.optimize import linear_sum_assignment

FILTER_TAPS = 512


@dataclass(frozen=True)
class Run:
    sources: Array
    dry: Array | None
    summary: dict[str, Any]
    turns: list[tuple[int, float, float]]
    """Each turn's output, start and length in seconds."""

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
        subprocess.run(command, check=True, capture_output=True)
        dry = np.load(out / "dry.npy") / gain if "--dry" in flags else None
        rttm = out / "turns.rttm"
        lines = [line.split() for line in rttm.read_text().splitlines()] if rttm.exists() else []
        turns = [(int(fields[7]) - 1, float(fields[3]), float(fields[4])) for fields in lines]
        summary = json.loads((out / "summary.json").read_text())
        return Run(np.load(out / "sources.npy") / gain, dry, summary, turns)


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


def speaking(dry: Array, hop: int) -> Array:
    """Talkers x frames: 1 where a talker is within 25 dB of their level, or pauses for under half a second."""
    power = uniform_filter1d(dry**2, RATE // 25, axis=0)
    loud = (power > 0.003 * (dry**2).sum(0) / (dry != 0).sum(0))[::hop].T
    return np.asarray(grey_closing(loud.astype(float), size=(1, RATE // 2 // hop)))


def diarisation_error(scene: Scene, run: Run) -> float:
    """Missed, false and confused speech over all speech, with overlaps counted and no collar."""
    truth = speaking(scene.dry, RATE // 100)
    found = np.zeros((run.sources.shape[1], truth.shape[1]))
    for output, start, length in run.turns:
        found[output, round(100 * start) : round(100 * (start + length))] = 1
    common = truth @ found.T
    right = common[linear_sum_assignment(-common)].sum()
    return float((np.maximum(truth.sum(0), found.sum(0)).sum() - right) / truth.sum())


def closeness(truth: Array, estimate: Array) -> float:
    """The plain ratio of signal to error, which allows no filter."""
    return float(decibels((truth**2).sum() / ((truth - estimate) ** 2).sum()))
