"""What users of Python would do to a biosignal before they unmix it."""

from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, find_peaks, sosfiltfilt
from sklearn.decomposition import FastICA

Array = NDArray[np.float64]


def filtered(x: Array, rate: float, low: float, high: float | None = None) -> Array:
    sections = butter(2, low, "high", fs=rate, output="sos")
    if high:
        sections = np.r_[sections, butter(2, high, fs=rate, output="sos")]
    return np.asarray(sosfiltfilt(sections, x, axis=0))


def scalp(path: Path) -> tuple[Array, float, list[str]]:
    """An EEG above 1 Hz in microvolts, its rate, and its channels' names in lower case."""
    raw = mne.io.read_raw(path, preload=True, verbose="error").pick("eeg")
    x, rate = raw.get_data().T, raw.info["sfreq"]
    # Some files end in constant padding.
    x = filtered(1e6 * x[: np.flatnonzero(np.diff(x, axis=0).any(1))[-1]], rate, 1)
    return x, rate, [name.strip(".").lower() for name in raw.ch_names]


def without_the_mother(x: Array, rate: float) -> Array:
    """Template subtraction: each lead less its median beat, scaled to each of the strongest beats."""
    level = np.convolve((filtered(x / x.std(0), rate, 8, 30) ** 2).sum(1), np.hanning(int(0.1 * rate)), "same")
    beats, about = find_peaks(level, height=0, distance=0.4 * rate)
    beats = beats[about["peak_heights"] > 0.4 * np.median(about["peak_heights"])]
    lags, rest = np.arange(-int(0.2 * rate), int(0.4 * rate)), np.pad(x, ((int(rate), int(rate)), (0, 0)))
    beats, near = beats + int(rate), np.arange(-int(0.02 * rate), int(0.02 * rate) + 1)
    rough = np.median(rest[beats[:, None] + lags], 0)
    beats += near[[np.argmax([np.sum(rest[beat + shift + lags] * rough) for shift in near]) for beat in beats]]
    template = np.median(rest[beats[:, None] + lags], 0)
    for beat in beats:
        rest[beat + lags] -= template * np.sum(rest[beat + lags] * template, 0) / np.sum(template**2, 0)
    return rest[int(rate) : -int(rate)]


def subtracted_and_unmixed(leads: Array, rate: float) -> Array:
    """FastICA on abdominal leads, without their gaps and without the mother."""
    rows = np.arange(len(leads))
    x = np.column_stack([np.interp(rows, rows[np.isfinite(lead)], lead[np.isfinite(lead)]) for lead in leads.T])
    return np.asarray(FastICA(random_state=0).fit_transform(without_the_mother(filtered(x, rate, 3, 100), rate)))
