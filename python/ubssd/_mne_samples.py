"""The channels and the samples of an MNE recording that its own ICA would fit."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from . import _settings
from ._samples import Array


@dataclass
class Selection:
    """Samples x channels, and for each sample the number of the unbroken stretch that it is from."""

    x: Array
    stretches: NDArray[np.intp]
    dropped: list[tuple[int, int]] = field(default_factory=list)

    def lengths(self) -> list[int]:
        return [int(length) for length in np.unique(self.stretches, return_counts=True)[1]]


def picked(info: Any, picks: Any) -> Any:
    # A recording of one sample resolves the picks without a copy of the data.
    stand_in = mne.io.RawArray(np.zeros((info["nchan"], 1)), info.copy(), verbose="error")
    names = stand_in.pick("data" if picks is None else picks, exclude="bads").ch_names
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    return stand_in.pick([name for name in names if kinds[name] != "ref_meg"]).info


def of_epochs(epochs: Any, names: list[str], decim: int) -> Selection:
    data = epochs.get_data(picks=names)[:, :, ::decim] if len(epochs.events) else np.empty((0, len(names), 0))
    x = np.concatenate([np.empty((0, len(names))), *(epoch.T for epoch in data)])
    return Selection(x, np.repeat(np.arange(len(data)), data.shape[2]))


def of_raw(raw: Any, names: list[str], span: tuple[Any, Any], by_annotation: bool, decim: int) -> Selection:
    """What lies within ``span`` and is not annotated as bad, of which every ``decim``-th sample is taken."""
    start, stop = _sample(raw, "start", span[0], 0), _sample(raw, "stop", span[1], raw.n_times)
    if start >= stop:
        raise ValueError(f"start and stop leave no samples: they are at {start} and {stop}")
    is_good, is_cut = np.ones(raw.n_times, dtype=bool), np.zeros(raw.n_times + 1, dtype=bool)
    for note in raw.annotations:
        text, onset = note["description"].lower(), note["onset"] - raw.first_time
        ends = raw.time_as_index([onset, onset + note["duration"]], use_rounding=True).clip(0, raw.n_times)
        if is_bad := by_annotation and text.startswith("bad"):
            is_good[ends[0] : ends[1]] = False
        if is_bad or text.startswith("edge") or "boundary" in text:
            is_cut[ends] = True
    rows = np.flatnonzero(is_good[start:stop])[::decim]
    return Selection(raw.get_data(names, start, stop).T[rows], np.cumsum(is_cut)[start + rows])


def _sample(raw: Any, name: str, value: Any, default: int) -> int:
    """A whole number is a sample, and any other a time in seconds."""
    if value is None:
        return default
    if not isinstance(value, numbers.Integral):
        value = raw.time_as_index(_settings.number(name, value))[0]
    return min(_settings.whole(name, value), int(raw.n_times))


def within_limits(selection: Selection, info: Any, reject: Any, flat: Any, tstep: Any, decim: int) -> Selection:
    """The whole windows of ``tstep`` seconds in which every channel's range is within the limits of its type."""
    if _settings.number("tstep", tstep) <= 0:
        raise ValueError(f"tstep must be positive, not {tstep!r}")
    width = math.ceil(math.ceil(tstep * info["sfreq"]) / decim)
    count = len(selection.x) // width
    ranges = np.ptp(selection.x[: count * width].reshape(count, width, info["nchan"]), axis=1)
    is_out = (ranges > _limits("reject", reject, info, np.inf)) | (ranges < _limits("flat", flat, info, 0))
    is_bad = is_out[:, [name not in info["bads"] for name in info["ch_names"]]].any(axis=1)
    rows = np.flatnonzero(np.repeat(~is_bad, width))
    dropped = [(int(window) * width, int(window + 1) * width) for window in np.flatnonzero(is_bad)]
    return Selection(selection.x[rows], selection.stretches[rows] + np.cumsum(is_bad)[rows // width], dropped)


def _limits(name: str, by_type: Any, info: Any, default: float) -> Array:
    """One for each channel."""
    by_type = {} if by_type is None else by_type
    if not isinstance(by_type, Mapping):
        raise ValueError(f"{name} must be a dict such as {{'eeg': 200e-6}}, not {by_type!r}")
    known = mne.channel_indices_by_type(info)
    for kind, limit in by_type.items():
        if kind not in known:
            raise ValueError(f"{name} has {kind!r}, which is no type of channel")
        if not isinstance(limit, numbers.Real) or not float(limit) >= 0:
            raise ValueError(f"{name}[{kind!r}] must be a number that is not negative, not {limit!r}")
    return np.array([by_type.get(kind, default) for kind in info.get_channel_types()], dtype=np.float64)
