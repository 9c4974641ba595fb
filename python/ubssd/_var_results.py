"""What an autoregression returns."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._samples import Array

P = TypeVar("P", bound="PerParameter")


class Forecast(NamedTuple):
    """A forecast with its intervals, from :meth:`VAR.forecast_interval`.

    Attributes
    ----------
    mean : ndarray of steps x channels
        The expected values.
    lower, upper : ndarray of steps x channels
        The bounds of their intervals.
    """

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
    """The outcome of a statistical test.

    Attributes
    ----------
    statistic : float
        Its distribution is named by the method that made the test.
    degrees_of_freedom : int or tuple of int
        One number for chi-squared, and two for F.
    p_value : float
        The chance of so large a statistic under the null hypothesis.
    """

    statistic: float
    degrees_of_freedom: int | tuple[int, int]
    p_value: float


class Mode(NamedTuple):
    """A damped oscillation or a relaxation, from :meth:`VAR.modes`.

    Attributes
    ----------
    eigenvalue : complex
        The factor by which the mode changes from one sample to the next.
    period, damping_time : float
        Both are in samples.
    excitation : float or None
        Its share of the variance of all modes' amplitudes, if the model is stable.
    shape : ndarray of complex
        Its amplitude and phase at each channel.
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
