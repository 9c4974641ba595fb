"""Whatever users pass as samples, as the native code reads it, and results in the same form."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native

Array: TypeAlias = NDArray[np.float64]

_READ_IN_PLACE = [np.dtype(kind) for kind in (np.float64, np.float32, np.int32, np.int16)]


class _ColumnError(ValueError, TypeError):
    """NumPy raises either for a value that is no number, and a program may catch either."""


def _real(values: Any) -> NDArray[Any]:
    if _is_frame(values, "pandas") or _is_frame(values, "polars"):
        _check_columns(values)
    return _numbers(values)


def _check_columns(frame: Any) -> None:
    """Refuses a column of text or of dates by its name. Among numbers, a date might even pass for one."""
    is_pandas = _is_frame(frame, "pandas")
    for index, (name, kind) in enumerate(zip(frame.columns, frame.dtypes, strict=True)):
        if kind.kind in "fiub" if is_pandas else kind.is_numeric():
            continue
        try:
            _numbers(np.asarray(frame.iloc[:, index].dropna() if is_pandas else frame[:, index].drop_nulls()))
        except (TypeError, ValueError) as error:
            raise _ColumnError(f"column {name!r} does not hold real numbers: {error}") from None


def _numbers(values: Any) -> NDArray[Any]:
    if hasattr(values, "toarray"):
        raise TypeError("Sparse data is not supported, since a signal is dense; pass X.toarray()")
    if hasattr(values, "to_numpy") and getattr(values, "ndim", 0) == 2 and "pandas" in type(values).__module__:
        # A nullable column marks a missing value with an object of its own.
        is_nullable = any(not isinstance(kind, np.dtype) for kind in values.dtypes)
        values = values.to_numpy(dtype=np.float64, na_value=np.nan) if is_nullable else values.to_numpy()
    array = np.asanyarray(values)
    if array.dtype.kind == "c":
        raise ValueError("Complex data not supported; pass the real and imaginary parts as channels")
    if array.dtype.kind not in "fiubO":
        raise ValueError(f"the samples must be real numbers, not of the type {array.dtype}")
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    is_readable = array.dtype in _READ_IN_PLACE and array.flags.aligned
    return np.asarray(array) if is_readable else np.array(array, dtype=np.float64)


def _two_axes(array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim != 2:
        raise ValueError(
            f"Expected 2D array of samples x channels, got {array.ndim}D. Reshape your data, as with x[:, None]"
        )
    if 0 in array.shape:
        what = "sample(s)" if len(array) == 0 else "feature(s)"
        raise ValueError(f"Found array with 0 {what} (shape={array.shape}) while a minimum of 1 is required.")
    return array


def contiguous(values: Any) -> Array:
    """A matrix of float64 in C or Fortran order, which is a copy only if it has to be."""
    array = _two_axes(_real(values))
    return np.asarray(array, dtype=np.float64, order="C" if array.flags.c_contiguous else "F")


def finite(array: Array, names: Sequence[str] | None = None, first_row: int = 0) -> Array:
    if not np.isfinite(array.sum()) and not np.isfinite(array).all():
        sample, channel = np.argwhere(~np.isfinite(array))[0]
        column = f"column {names[channel]!r}: " if names else ""
        raise ValueError(f"{column}the value at [{first_row + sample}, {channel}] is NaN or infinite")
    return array


def _names(values: Any) -> list[str] | None:
    columns = list(getattr(values, "columns", ()))
    return columns if columns and all(isinstance(name, str) for name in columns) else None


@dataclass
class Samples:
    """One or several trials of samples x channels, in memory or in a file."""

    given: Any
    native: _native.Recording | list[NDArray[Any]]
    lengths: list[int]
    channels: int
    names: list[str] | None
    has_trials: bool = False
    rate: float | None = None
    is_audio: bool = False

    @staticmethod
    def of(values: Any) -> "Samples":
        if isinstance(values, Samples):
            return values
        if hasattr(values, "_as_samples"):
            samples: Samples = values._as_samples()
            return samples
        if isinstance(values, list | tuple) and values and np.ndim(values[0]) == 2:
            trials, names = [_two_axes(_real(trial)) for trial in values], _names(values[0])
            if any(trial.shape[1] != trials[0].shape[1] for trial in trials):
                raise ValueError("every trial must be samples x channels, with the same channels")
            if any(_names(trial) != names for trial in values):
                raise ValueError("every trial must have the same columns, in the same order")
            has_trials = True
        else:
            array, names = _real(values), _names(values)
            has_trials = array.ndim == 3 and len(array) > 0
            trials = [_two_axes(trial) for trial in (array if has_trials else [array])]
        return Samples(values, trials, [len(trial) for trial in trials], trials[0].shape[1], names, has_trials)

    def trials(self) -> list[NDArray[Any]]:
        """The values of each trial, in memory."""
        if isinstance(self.native, list):
            return self.native
        return np.split(self.given.data, np.cumsum(self.lengths[:-1], dtype=int))

    def joined(self) -> Array:
        trials = self.trials()
        return contiguous(trials[0] if len(trials) == 1 else np.concatenate(trials))

    def alike(self, result: Array, columns: Any = None, library: str = "pandas") -> Any:
        """``result``, split into trials as the input was, and as the library's frames if ``columns`` are given."""
        if not self.has_trials:
            return _framed(result, self.given, columns, library)
        trials = np.split(result, np.cumsum(self.lengths[:-1], dtype=int))
        if isinstance(self.given, list | tuple):
            return [_framed(trial, given, columns, library) for trial, given in zip(trials, self.given, strict=True)]
        return np.stack(trials)

    def at_sensors(self, result: Array) -> Any:
        """The same for a result with the input's own channels, which is a pandas frame if that was."""
        first = self.given[0] if isinstance(self.given, list | tuple) else self.given
        return self.alike(result, first.columns if _is_frame(first, "pandas") else None)


def _is_frame(values: Any, library: str) -> bool:
    return library in sys.modules and isinstance(values, sys.modules[library].DataFrame)


def _framed(values: Array, given: Any, columns: Any, library: str) -> Any:
    if columns is None:
        return values
    if library == "polars":
        import polars

        return polars.DataFrame(values, schema=list(columns), orient="row")
    import pandas

    index = given.index if _is_frame(given, "pandas") else None
    return pandas.DataFrame(values, index=index, columns=columns, copy=False)
