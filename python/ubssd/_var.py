"""Vector autoregression."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _settings
from ._estimator import Estimator
from ._findings import warn
from ._samples import Array, Samples, contiguous

_EXTRA_LAGS = 20


class Forecast(NamedTuple):
    """The expected values and the bounds of their intervals, each steps x channels."""

    mean: Array
    lower: Array
    upper: Array


class StandardErrors(NamedTuple):
    """In the shapes of ``intercept_`` and ``coefs_``."""

    intercept: Array
    coefs: Array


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


class VAR(Estimator):
    """The model x(t) = w + sum of A[k] x(t - k) + e(t), by least squares.

    Parameters
    ----------
    order, max_order : int, optional
        The order, or its limit. By default the search widens until the criterion turns. With ``max_order``
        the fit is ARfit's, in which every order uses the same equations.
    criterion : {"sbc", "fpe", "aic", "hq"}
        What picks the order.
    intercept : bool
        Whether to fit w.
    solver : {"gram", "qr"}
        Both give the same fit. The first is faster, and hands over to the second where it would lose digits.
    threads : int, optional
        One for each core by default. The result is the same on any number.

    Attributes
    ----------
    order_ : int
    coefs_ : ndarray
        A, as ``[lag - 1, row, column]``.
    intercept_ : ndarray
    noise_covariance_ : ndarray
        That of e, corrected for the degrees of freedom.
    criteria_ : dict of ndarray
        Each criterion for every order from 0 that was tried.

    References
    ----------
    Neumaier and Schneider, "Estimation of parameters and eigenmodes of multivariate autoregressive models",
    ACM TOMS 27, 2001. Lütkepohl, New Introduction to Multiple Time Series Analysis, Springer, 2005.

    Examples
    --------
    >>> import ubssd
    >>> x = ubssd.VAR.from_coefs([[[0.8, 0.0], [0.5, 0.3]]]).simulate(5_000)
    >>> var = ubssd.VAR().fit(x)
    >>> var.order_, var.granger(causing=0, caused=1).p_value < 1e-9
    (1, True)
    """

    def __init__(
        self,
        order: int | None = None,
        *,
        max_order: int | None = None,
        criterion: str = "sbc",
        intercept: bool = True,
        solver: str = "gram",
        threads: int | None = None,
    ) -> None:
        self.order = order
        self.max_order = max_order
        self.criterion = criterion
        self.intercept = intercept
        self.solver = solver
        self.threads = threads

    @classmethod
    def from_coefs(
        cls, coefs: ArrayLike, noise_covariance: ArrayLike | None = None, intercept: ArrayLike | None = None
    ) -> "VAR":
        """Return the model with these parameters. By default the noise is of unit covariance, and w is 0."""
        lags = np.array(coefs, dtype=np.float64)
        if lags.ndim != 3:
            raise ValueError(f"coefs must be order x channels x channels, not of the shape {lags.shape}")
        noise = contiguous(np.eye(lags.shape[1]) if noise_covariance is None else noise_covariance)
        constant = np.zeros(lags.shape[1]) if intercept is None else np.array(intercept, dtype=np.float64).ravel()
        var = cls(len(lags))
        var._adopt(_native.Var.from_parts(constant.tolist(), lags, noise), None)
        return var

    def fit(self, X: Any, y: Any = None) -> "VAR":
        """Fit the model to ``X``, in any form that :class:`Separator` takes, and return it. ``y`` is ignored."""
        samples = Samples.of(X)
        settings = {
            "order": _settings.optional_whole("order", self.order),
            "max_order": _settings.optional_whole("max_order", self.max_order, 1),
            "criterion": str(self.criterion),
            "solver": str(self.solver),
            "intercept": _settings.flag("intercept", self.intercept),
        }
        model, found = _native.Var.fit(samples.native, settings, _settings.threads(self.threads))
        self.criteria_: dict[str, Array] = {name: np.array(scores) for name, scores in found["criteria"]}
        self._adopt(model, samples.names)
        if found["is_at_limit"]:
            advice = "the recording is too short to try more" if found["is_short"] else "raise max_order"
            warn([("order-at-limit", f"the best order, {self.order_}, is the highest that was tried; {advice}")])
        if dependent := found["dependent_channels"]:
            cause = f"the channels {dependent} are combinations of those before them"
            warn([("dependent-channels", f"{cause}, so the coefficients are not unique; leave them out")])
        if found["is_limited_by_ridge"]:
            cause = "the recording is so predictable, as after a steep low-pass filter"
            warn([("limited-by-ridge", f"{cause}, that the ridge limits the fit; lower the sample rate")])
        return self

    def _adopt(self, model: _native.Var, names: list[str] | None) -> None:
        self._model = model
        intercept, self.coefs_, self.noise_covariance_ = model.parts()
        self.intercept_: Array = np.array(intercept)
        self.order_ = len(self.coefs_)
        self._remember(len(intercept), names)

    def _fitted(self) -> _native.Var:
        self._check_fitted()
        return self._model

    def forecast(self, X: Any, steps: int) -> Array:
        """Return the ``steps`` samples that are expected after the end of ``X``, or of its last trial."""
        return self.forecast_interval(X, steps).mean

    def forecast_interval(self, X: Any, steps: int, confidence: float = 0.95) -> Forecast:
        """Return the same with intervals, which hold for Gaussian noise and exact coefficients."""
        history = contiguous(self._matching(X).trials()[-1][-max(self.order_, 1) :])
        level = _settings.number("confidence", confidence)
        return Forecast(*self._model.forecast(history, _settings.whole("steps", steps), level))

    def impulse_response(self, steps: int, *, orthogonal: bool = False) -> Array:
        """Return ``[lag, responding channel, innovation]`` for lags 0 to ``steps``.

        The first matrix is I or, if ``orthogonal``, the lower Cholesky factor of the noise covariance.
        """
        return self._fitted().impulse_response(
            _settings.whole("steps", steps), _settings.flag("orthogonal", orthogonal)
        )

    def simulate(self, samples: int, *, seed: int = 0) -> Array:
        """Return a stationary run with Gaussian noise."""
        return self._fitted().simulate(_settings.whole("samples", samples), _settings.seed(seed))

    def residuals(self, X: Any) -> Any:
        """Return the prediction errors from sample ``order_`` on; a list of them if ``X`` has several trials."""
        samples, threads = self._matching(X), _settings.threads(self.threads)
        errors = [self._model.residuals(contiguous(trial), threads) for trial in samples.trials()]
        return errors if samples.has_trials or len(errors) > 1 else errors[0]

    def whiteness(self, X: Any, lags: int | None = None) -> TestResult:
        """Test by Li and McLeod that the residuals of the one trial that was fitted are white.

        By default it looks 20 lags beyond the order.
        """
        trials = self._matching(X).trials()
        if len(trials) > 1:
            raise ValueError("the test of whiteness takes one trial, and a model that was fitted to it")
        most = self.order_ + _EXTRA_LAGS if lags is None else _settings.whole("lags", lags, 1)
        return TestResult(*self._model.whiteness(contiguous(trials[0]), most, _settings.threads(self.threads)))

    def standard_errors(self) -> StandardErrors:
        """Return the standard errors of the intercept and the coefficients."""
        intercept, coefs = self._fitted().standard_errors()
        return StandardErrors(np.array(intercept), coefs)

    def granger(self, causing: int | str | Iterable[int | str], caused: int | str | Iterable[int | str]) -> TestResult:
        """Test that the past of ``causing`` does not help to predict ``caused``. The statistic is F.

        Channels are given by their index or their name.
        """
        model, count, names = self._fitted(), self.n_features_in_, self._names()
        lists = _settings.indices("causing", causing, count, names), _settings.indices("caused", caused, count, names)
        return TestResult(*model.granger(*lists))

    def spectral_density(self, frequencies: ArrayLike, *, rate: float = 1.0) -> NDArray[np.complex128]:
        """Return the two-sided cross-spectral density, ``[frequency, channel, channel]``.

        Frequencies are in cycles per sample, or in hertz if the sample ``rate`` is given.
        """
        return self._fitted().spectral_density(_cycles(frequencies, rate)) / rate

    def partial_directed_coherence(self, frequencies: ArrayLike, *, rate: float = 1.0) -> Array:
        """Return ``[frequency, to, from]``, from 0 to 1. The squares of each column add up to 1."""
        return self._fitted().partial_directed_coherence(_cycles(frequencies, rate))

    def spectral_radius(self) -> float:
        """Return the largest modulus of the model's eigenvalues. It is stable below 1."""
        return self._fitted().spectral_radius()

    def modes(self) -> list[Mode]:
        """Return the oscillations and relaxations, the least damped first."""
        return [Mode(*mode[:4], np.array(mode[4], dtype=np.complex128)) for mode in self._fitted().modes()]


def _cycles(frequencies: ArrayLike, rate: float) -> list[float]:
    if _settings.number("rate", rate) <= 0:
        raise ValueError(f"rate must be positive, not {rate!r}")
    return [float(hertz) / rate for hertz in np.asarray(frequencies, dtype=np.float64).ravel()]
