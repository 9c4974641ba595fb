"""What an autoregression needs beside the samples: outside regressors, and their place in the trend."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._samples import Array, Samples, finite

# One row of counts could match by chance.
_RECOGNISED_ROWS = 16


def outside(exog: Any, lengths: list[int], fitted_names: list[str]) -> tuple[Array | None, list[str]]:
    """The regressors for trials of these ``lengths``, end to end, and their names."""
    if exog is None:
        return None, []
    # A list has an item for each trial, or else for each sample.
    is_listed = isinstance(exog, list | tuple) and len(exog) == len(lengths) != sum(lengths)
    try:
        samples = Samples.of([_columns(part) for part in exog] if is_listed else _columns(exog))
        values = finite(samples.joined(), samples.names)
    except ValueError as error:
        raise ValueError(f"exog: {error}") from None
    if samples.lengths not in (lengths, [sum(lengths)]):
        needed, found = (" + ".join(map(str, rows)) for rows in (lengths, samples.lengths))
        raise ValueError(f"exog needs {needed} rows, and has {found}")
    if fitted_names and samples.names and samples.names != fitted_names:
        raise ValueError(f"exog has the columns {samples.names}, and the fit had {fitted_names}")
    return values, samples.names or []


def _columns(values: Any) -> Any:
    """One regressor may come as a series or a vector."""
    if hasattr(values, "to_frame"):
        return values.to_frame()
    return np.asanyarray(values)[:, None] if np.ndim(values) == 1 else values


@dataclass(frozen=True)
class Timeline:
    """The lengths of the trials that a trend was fitted to, and the last rows of the last one."""

    lengths: list[int]
    ending: Array

    @staticmethod
    def of(samples: Samples) -> "Timeline":
        return Timeline(samples.lengths, samples.trials()[-1][-_RECOGNISED_ROWS:].astype(np.float64))

    def start_of(self, trial: Array) -> int:
        """The samples of the trend that lie before ``trial``, if it shows that."""
        length, rows = self.lengths[-1], len(self.ending)
        if len(trial) <= length and np.array_equal(trial[-rows:], self.ending[-len(trial) :]):
            return length - len(trial)
        if np.array_equal(trial[length - rows : length], self.ending):
            return 0
        if len(self.lengths) > 1 and len(trial) in self.lengths:
            return 0
        raise ValueError(
            "the model has a trend, and X does not hold the end of the fitted samples; pass start, "
            "the number of samples from the first fitted one to the first of X"
        )
