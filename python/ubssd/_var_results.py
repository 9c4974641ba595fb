"""What an autoregression returns."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._samples import Array

P = TypeVar("P", bound="PerParameter")


class Forecast(NamedTuple):
    """The expected values and the bounds of their intervals, each steps x channels."""

    mean: Array
    lower: Array
    upper: Array


class _Pair(NamedTuple):
    intercept: Array
    coefs: Array


class PerParameter(_Pair):
    """A number for each parameter. It unpacks to two values, so the others are attributes only."""

    trend_coefs: Array
    exog_coefs: Array

    @classmethod
    def _of(cls: type[P], parts: tuple[list[float], Array, Array, Array]) -> P:
        table = cls(np.array(parts[0]), parts[1])
        table.trend_coefs, table.exog_coefs = parts[2:]
        return table


class StandardErrors(PerParameter):
    """The standard errors of a fit. It unpacks to ``intercept, coefs``.

    Attributes
    ----------
    intercept, coefs, trend_coefs, exog_coefs : ndarray
        In the shapes of the model's attributes of these names.
    """


class PValues(PerParameter):
    """The p-values of a fit. It unpacks to ``intercept, coefs``.

    Attributes
    ----------
    intercept, coefs, trend_coefs, exog_coefs : ndarray
        In the shapes of the model's attributes of these names.
    """


class TestResult(NamedTuple):
    """A statistic, its degrees of freedom, and the chance of one so large under the null hypothesis."""

    statistic: float
    degrees_of_freedom: int | tuple[int, int]
    p_value: float


class Mode(NamedTuple):
    """A damped oscillation or a relaxation.

    ``period`` and ``damping_time`` are in samples. ``excitation`` is its share of the variance of all modes'
    amplitudes, if the model is stable. ``shape`` is its amplitude and phase at each channel.
    """

    eigenvalue: complex
    period: float
    damping_time: float
    excitation: float | None
    shape: NDArray[np.complex128]


class Table(str):
    """Text that a prompt or a notebook shows as it is printed."""

    def __repr__(self) -> str:
        return str(self)
