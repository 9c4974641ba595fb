"""Recordings from and to files."""

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _native, _settings
from ._findings import warn
from ._samples import Array, Samples

Path: TypeAlias = str | os.PathLike[str]


class Annotation(NamedTuple):
    """An event or a marker in a recording.

    Attributes
    ----------
    onset, duration : float
        In seconds. The onset counts from the first sample.
    text : str
        What it marks.
    """

    onset: float
    duration: float
    text: str


class Recording:
    """An open recording, from :func:`read`. Estimators read it in blocks, so it need not fit in memory.

    Attributes
    ----------
    shape : tuple of int
        Samples and channels.
    rate : float or None
        The sample rate in hertz.
    names, units : list of str
        Of each channel.
    segments : list of slice
        The rows of each stretch of unbroken time.
    annotations : list of Annotation
        The events and markers in the file.
    format : str
        The name of the file's format.
    data : ndarray of samples x channels
        All samples, with the segments end to end. They are read at the first use, and cannot be changed.
    """

    def __init__(self, native: _native.Recording) -> None:
        self._native, self._facts = native, native.facts()
        self.format: str = self._facts["format"]
        self.rate: float | None = self._facts["rate"]
        self.names: list[str] = list(self._facts["names"])
        self.units: list[str] = self._facts["units"]
        self.segments: list[slice] = [slice(*rows) for rows in self._facts["segments"]]
        self.annotations = [Annotation(*note) for note in self._facts["annotations"]]
        self.shape: tuple[int, int] = (self.segments[-1].stop, len(self.names))

    @cached_property
    def data(self) -> Array:
        """All samples x channels, with the segments end to end. It is read once, and cannot be changed."""
        data = self._native.read()
        # An estimator reads the file, and would not see a change.
        data.flags.writeable = False
        return data

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.data, dtype=dtype) if copy else np.asarray(self.data, dtype=dtype)

    def __repr__(self) -> str:
        rate = f" at {self.rate:g} Hz" if self.rate else ""
        return f"<Recording: {self.format}, {self.shape[0]} samples x {self.shape[1]} channels{rate}>"

    def _as_samples(self) -> Samples:
        lengths = [stop - start for start, stop in self._facts["segments"]]
        names = self.names if self._facts["has_names"] else None
        return Samples(self, self._native, lengths, self.shape[1], names, False, self.rate, self._facts["is_audio"])


def _channel_list(name: str, value: str | Iterable[int | str] | None) -> str | None:
    if value is None or isinstance(value, str):
        return value
    items = value if isinstance(value, Iterable) else [value]
    return ",".join(item if isinstance(item, str) else str(_settings.whole(name, item) + 1) for item in items)


def read(
    paths: Path | Sequence[Path],
    *,
    channels: str | Iterable[int | str] | None = None,
    exclude: str | Iterable[int | str] | None = None,
    layout: str | None = None,
    variable: str | None = None,
    first_row: str | None = None,
    rate: float | None = None,
) -> Recording:
    """Open a file in any format that the command reads. What is assumed or left out is a warning.

    Parameters
    ----------
    paths : path or list of paths
        Several mono files are the channels of one recording, and several multichannel files its segments.
    channels, exclude : list or str, optional
        A list of names and of indices from 0; or the command's text, which counts from 1: ``"Fp1,4,7-9"``.
    layout : {"samples-by-channels", "channels-by-samples"}, optional
        Which axis of an array or a table is time. By default it is the longer one.
    variable : str, optional
        The array to take from a MAT or NPZ file.
    first_row : {"header", "sample"}, optional
        What the first row of numbers in a table is.
    rate : float, optional
        The sample rate, in place of the file's own.

    Returns
    -------
    Recording
        Its samples are read when they are needed.
    """
    kind = None if first_row is None else _settings.choice("first_row", first_row, ("header", "sample"))
    choices = {
        "channels": _channel_list("channels", channels),
        "exclude": _channel_list("exclude", exclude),
        "layout": layout,
        "variable": variable,
        "rate": _settings.optional_number("rate", rate),
        "is_header": None if kind is None else kind == "header",
    }
    recording = Recording(_native.Recording([paths] if isinstance(paths, str | os.PathLike) else paths, choices))
    warn(("reader", message) for message in recording._facts["warnings"])
    return recording


def write(
    path: Path,
    X: Any,
    *,
    like: Recording | None = None,
    rate: float | None = None,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    annotations: Iterable[tuple[float, float, str]] | None = None,
    force: bool = False,
) -> None:
    """Write samples x channels as ``.npy``, ``.wav``, ``.csv``, ``.mat``, ``.edf`` or ``.bdf``, whole or not at all.

    Parameters
    ----------
    path : path
        The file, whose ending gives the format.
    X : array of samples x channels
        Or a frame, a :class:`Recording` or a list of trials.
    like : Recording, optional
        What is not given comes from it: its rate, date and annotations and, if it has as many channels, its
        names and units.
    rate : float, optional
        The sample rate in hertz, which WAV, EDF and BDF need.
    names, units : list of str, optional
        Of each channel.
    annotations : list of tuple, optional
        The onset and the duration in seconds, and the text, of each event.
    force : bool
        Whether to replace a file that is there.
    """
    samples = Samples.of(X)
    like = X if like is None and isinstance(X, Recording) else like
    same = like if like is not None and like.shape[1] == samples.channels else None
    known_names = samples.names or (same._as_samples().names if same else None)
    description = {
        "rate": like.rate if rate is None and like is not None else _settings.optional_number("rate", rate),
        "names": list(known_names or [] if names is None else names),
        "units": list((same.units if same else []) if units is None else units),
        "annotations": None if annotations is None else [(at, length, text) for at, length, text in annotations],
        "like": None if like is None else like._native,
    }
    warn(_native.write(path, samples.native, description, bool(force)))
