"""Vector autoregression."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _settings
from ._estimator import Estimator
from ._findings import warn
from ._isa import ISA
from ._regressors import Timeline, outside
from ._samples import Array, Samples, contiguous, finite
from ._var_results import Forecast, Mode, PValues, StandardErrors, Table, TestResult

_EXTRA_LAGS = 20
_CRITERIA_OF_STATSMODELS = {"bic": "sbc", "hqic": "hq"}


class VAR(Estimator):
    r"""Vector autoregression, fitted by least squares.

    Each sample x(t) is predicted from those before it, and the error e(t) is white noise:

    .. math:: x(t) = w + c_1 t + c_2 t^2 + B z(t) + \sum_{k=1}^{p} A_k \, x(t - k) + e(t).

    By default there is neither a trend nor an outside regressor z.

    Parameters
    ----------
    order : int, optional
        The number of lags, which may be 0. By default the criterion picks it.
    min_order, max_order : int, optional
        The range of that search. By default it starts at 1, and widens until the criterion turns. With
        ``max_order`` the fit is ARfit's, in which every order uses the same equations.
    criterion : {"sbc", "fpe", "aic", "hq"}
        What picks the order. ``"bic"`` stands for ``"sbc"``, and ``"hqic"`` for ``"hq"``.
    trend : {"n", "c", "ct", "ctt"}, optional
        As in statsmodels: nothing, w, also c1, or also c2. The time t is 1 at the first sample of each trial.
    intercept : bool
        Whether to fit w. False is the same as ``trend="n"``.
    solver : {"gram", "qr"}
        Both give the same fit. The first is faster, and hands over to the second where it would lose digits.
    threads : int, optional
        One for each core by default. The result is the same on any number.

    Attributes
    ----------
    order_ : int
        The number of lags, p.
    coefs_ : ndarray
        A, as ``[lag - 1, row, column]``.
    intercept_ : ndarray
        w, for each channel.
    trend_coefs_ : ndarray
        c1 and c2 as columns, as far as they were fitted.
    exog_coefs_ : ndarray
        B, channels x regressors.
    noise_covariance_ : ndarray
        That of e, corrected for the degrees of freedom.
    criteria_ : dict of ndarray
        Each criterion for every order from 0 that was tried.

    References
    ----------
    Neumaier and Schneider, "Estimation of parameters and eigenmodes of multivariate autoregressive models",
    ACM TOMS 27, 2001.

    Lütkepohl, New Introduction to Multiple Time Series Analysis, Springer, 2005.

    Examples
    --------
    >>> import ubssd
    >>> x = ubssd.VAR.from_coefs([[[0.8, 0.0], [0.5, 0.3]]]).simulate(5_000)
    >>> var = ubssd.VAR().fit(x)
    >>> var.order_, var.granger(causing=0, caused=1).p_value < 1e-9
    (1, True)
    """

    # A pickle of an earlier release has none of these.
    min_order: int | None = None
    trend: str | None = None
    _exog_names: tuple[str, ...] = ()
    _timeline: Timeline | None = None

    def __init__(
        self,
        order: int | None = None,
        *,
        min_order: int | None = None,
        max_order: int | None = None,
        criterion: str = "sbc",
        trend: str | None = None,
        intercept: bool = True,
        solver: str = "gram",
        threads: int | None = None,
    ) -> None:
        self.order = order
        self.min_order = min_order
        self.max_order = max_order
        self.criterion = criterion
        self.trend = trend
        self.intercept = intercept
        self.solver = solver
        self.threads = threads

    @classmethod
    def from_coefs(
        cls, coefs: ArrayLike, noise_covariance: ArrayLike | None = None, intercept: ArrayLike | None = None
    ) -> "VAR":
        """Return the model with these parameters, as to simulate it.

        Parameters
        ----------
        coefs : array of order x channels x channels
            A, as ``[lag - 1, row, column]``.
        noise_covariance : array of channels x channels, optional
            That of e; the identity by default.
        intercept : array of channels, optional
            w; zero by default.

        Returns
        -------
        VAR
            It has no standard errors and no tests, since it saw no samples.
        """
        lags = np.array(coefs, dtype=np.float64)
        if lags.ndim != 3:
            raise ValueError(f"coefs must be order x channels x channels, not of the shape {lags.shape}")
        noise = contiguous(np.eye(lags.shape[1]) if noise_covariance is None else noise_covariance)
        constant = np.zeros(lags.shape[1]) if intercept is None else np.array(intercept, dtype=np.float64).ravel()
        var = cls(len(lags))
        var._adopt(_native.Var.from_parts(constant.tolist(), lags, noise), None)
        return var

    def fit(self, X: Any, y: Any = None, *, exog: Any = None) -> "VAR":
        """Fit the model.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :class:`Separator` takes.
        y : None
            It is there for scikit-learn's pipelines, and is ignored with a warning.
        exog : array of samples x regressors, optional
            z, as an array, a frame or a series, or a list of one for each trial. Row t acts on sample t.

        Returns
        -------
        VAR
            This estimator.

        Warns
        -----
        FindingWarning
            If the search for the order ended at its limit, if channels depend on each other, or if the
            samples are too predictable for plain least squares.
        """
        samples, criterion = Samples.of(X), str(self.criterion)
        regressors, exog_names = outside(exog, samples.lengths, [])
        lowest = _settings.optional_whole("min_order", self.min_order)
        settings = {
            "order": _settings.optional_whole("order", self.order),
            "min_order": lowest,
            "max_order": _settings.optional_whole("max_order", self.max_order, 0 if lowest == 0 else 1),
            "criterion": _CRITERIA_OF_STATSMODELS.get(criterion, criterion),
            "solver": str(self.solver),
            "trend": self._trend(),
            "names": samples.names or [],
            "exog_names": exog_names,
        }
        model, found = _native.Var.fit(samples.native, (regressors, 0), settings, _settings.threads(self.threads))
        self.criteria_: dict[str, Array] = {name: np.array(scores) for name, scores in found["criteria"]}
        self.criteria_[criterion] = self.criteria_[_CRITERIA_OF_STATSMODELS.get(criterion, criterion)]
        self._adopt(model, samples.names)
        self._exog_names = tuple(exog_names)
        self._timeline = Timeline.of(samples) if self.trend_coefs_.size else None
        if y is not None:
            warn([("setting-ignored", "the second argument of fit is ignored; pass outside regressors as exog=")])
        warn(self._findings(found))
        return self

    def _trend(self) -> str:
        has_intercept = _settings.flag("intercept", self.intercept)
        if self.trend is None:
            return "c" if has_intercept else "n"
        if _settings.choice("trend", self.trend, ("n", "c", "ct", "ctt")) != "n" and not has_intercept:
            raise ValueError(f"trend={self.trend!r} has an intercept, so it contradicts intercept=False")
        return self.trend

    def _findings(self, found: dict[str, Any]) -> Iterable[tuple[str, str]]:
        if found["is_at_limit"]:
            advice = "the recording is too short to try more" if found["is_short"] else "raise max_order"
            message = f"the best order, {self.order_}, is the highest that was tried; {advice}"
            # The first code was released, and so stays. Python prints a repeated text once.
            yield from [("order-at-limit", message), ("order-limit", message)]
        if dependent := found["dependent_channels"]:
            names = self._names()
            others = "those before them" + (" and of the regressors" if self._has_terms() else "")
            cause = f"the channels {[names[j] for j in dependent] if names else dependent} are combinations of {others}"
            yield "dependent-channels", f"{cause}, so the coefficients are not unique; leave them out"
        if found["is_limited_by_ridge"]:
            cause = "the recording is so predictable, as after a steep low-pass filter"
            yield "limited-by-ridge", f"{cause}, that the ridge limits the fit; lower the sample rate"

    def _has_terms(self) -> bool:
        return bool(self.trend_coefs_.size or self.exog_coefs_.size)

    def _adopt(self, model: _native.Var, names: list[str] | None) -> None:
        self._model = model
        (intercept, self.coefs_, self.trend_coefs_, self.exog_coefs_), self.noise_covariance_ = model.parts()
        self.intercept_: Array = np.array(intercept)
        self.order_ = len(self.coefs_)
        self._remember(len(intercept), names)

    def _fitted(self) -> _native.Var:
        self._check_fitted()
        return self._model

    def _outside(self, exog: Any, lengths: list[int]) -> Array | None:
        if exog is None and np.size(getattr(self, "exog_coefs_", ())):
            raise ValueError(f"the model has outside regressors; pass {sum(lengths)} rows of them as exog")
        return outside(exog, lengths, list(self._exog_names))[0]

    def _start(self, trial: Array, start: int | None) -> int:
        if start is not None:
            return _settings.whole("start", start)
        return 0 if self._timeline is None else self._timeline.start_of(trial)

    def forecast(self, X: Any, steps: int, *, exog: Any = None, start: int | None = None) -> Array:
        """Return the samples that are expected after the end of ``X``.

        Parameters
        ----------
        X : array of samples x channels
            The history, of which the last ``order_`` rows count. Of several trials it is the last.
        steps : int
            How many samples to forecast.
        exog : array of steps x regressors, optional
            The outside regressors of the samples to come, if the model has any.
        start : int, optional
            For a trend, the number of samples from the first fitted one to the first of ``X``. It is not
            needed if ``X`` is the fitted samples, their end, or those with more appended.

        Returns
        -------
        ndarray of steps x channels
        """
        return self.forecast_interval(X, steps, exog=exog, start=start).mean

    def forecast_interval(
        self, X: Any, steps: int, confidence: float = 0.95, *, exog: Any = None, start: int | None = None
    ) -> Forecast:
        """Return the forecast with intervals, which hold for Gaussian noise and exact coefficients.

        Parameters
        ----------
        X, steps, exog, start
            As for :meth:`forecast`.
        confidence : float
            The chance that an interval holds its value. It is one less statsmodels' ``alpha``.

        Returns
        -------
        Forecast
            ``mean``, ``lower`` and ``upper``, each steps x channels.

        Warns
        -----
        FindingWarning
            If ``confidence`` is below a half, and so is probably an ``alpha``.
        """
        samples, steps = self._matching(X), _settings.whole("steps", steps)
        trial, level = samples.trials()[-1], _settings.number("confidence", confidence)
        skipped = max(len(trial) - max(self.order_, 1), 0)
        history = contiguous(trial[skipped:])
        if self.order_:
            finite(history, samples.names, skipped)
        given = self._outside(exog, [steps]), self._start(trial, start) + skipped
        forecast = Forecast(*self._model.forecast(history, steps, level, given))
        if level < 0.5:
            cause = f"confidence={level:g} gives intervals that hold only {100 * level:g}% of the values"
            warn([("low-confidence", f"{cause}; statsmodels' alpha={level:g} is confidence={1 - level:g}")])
        return forecast

    def impulse_response(self, steps: int, *, orthogonal: bool = False) -> Array:
        """Return what each channel shows after an innovation in each.

        Parameters
        ----------
        steps : int
            The last lag.
        orthogonal : bool
            Whether the innovations are uncorrelated and of one standard deviation, in place of one unit.
            The result then depends on the order of the channels.

        Returns
        -------
        ndarray
            ``[lag, responding channel, innovation]`` for lags 0 to ``steps``. The first matrix is I or, if
            ``orthogonal``, the lower Cholesky factor of the noise covariance.
        """
        return self._fitted().impulse_response(
            _settings.whole("steps", steps), _settings.flag("orthogonal", orthogonal)
        )

    def impulse_response_errors(self, steps: int, *, orthogonal: bool = False) -> Array:
        """Return the asymptotic standard errors of :meth:`impulse_response`.

        Parameters
        ----------
        steps : int
            The last lag. The work grows with its cube, which shows beyond a thousand.
        orthogonal : bool
            Whether they are those of the orthogonal responses, which hold for Gaussian noise.

        Returns
        -------
        ndarray
            ``[lag, responding channel, innovation]`` for lags 0 to ``steps``.
        """
        return self._fitted().impulse_response_errors(
            _settings.whole("steps", steps), _settings.flag("orthogonal", orthogonal)
        )

    def variance_decomposition(self, steps: int) -> Array:
        """Return the share of each channel's forecast error variance that comes from each shock.

        The shocks are those of the orthogonal :meth:`impulse_response`.

        Parameters
        ----------
        steps : int
            The longest forecast.

        Returns
        -------
        ndarray
            ``[step, channel, shock]`` for forecasts 1 to ``steps`` samples ahead. The last axis adds up to 1.
        """
        return self._fitted().variance_decomposition(_settings.whole("steps", steps))

    def simulate(self, samples: int, *, seed: int = 0, exog: Any = None) -> Array:
        """Return a run of the model with Gaussian noise, which has settled before its first sample.

        Parameters
        ----------
        samples : int
            Its length.
        seed : int
            The seed of the noise.
        exog : array of samples x regressors, optional
            The outside regressors, if the model has any.

        Returns
        -------
        ndarray of samples x channels

        Raises
        ------
        ValueError
            If the model is not stable.
        """
        model, length = self._fitted(), _settings.whole("samples", samples)
        return model.simulate(length, _settings.seed(seed), (self._outside(exog, [length]), 0))

    def residuals(self, X: Any, *, exog: Any = None, start: int | None = None) -> Any:
        """Return the prediction errors e.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes.
        exog : array of samples x regressors, optional
            The outside regressors of these samples, if the model has any.
        start : int, optional
            As for :meth:`forecast`.

        Returns
        -------
        ndarray or list of ndarray
            The errors from sample ``order_`` on; a list of them if ``X`` has several trials.
        """
        samples = self._matching(X)
        return _per_trial(samples, self._residuals(samples, exog, start))

    def _residuals(self, samples: Samples, exog: Any, start: int | None) -> list[Array]:
        regressors, threads = self._outside(exog, samples.lengths), _settings.threads(self.threads)
        errors = []
        for trial, end in zip(samples.trials(), np.cumsum(samples.lengths), strict=True):
            own = None if regressors is None else contiguous(regressors[end - len(trial) : end])
            values = finite(contiguous(trial), samples.names)
            errors.append(self._model.residuals(values, (own, self._start(values, start)), threads))
        return errors

    def independent_shocks(self, X: Any, *, exog: Any = None, start: int | None = None, isa: ISA | None = None) -> Any:
        """Return the independent shocks behind the residuals, by independent subspace analysis.

        Unlike orthogonal shocks they need no order of the channels, but at most one may be Gaussian. They
        have unit variance, and their order and signs mean nothing.

        Parameters
        ----------
        X, exog, start
            As for :meth:`residuals`.
        isa : ISA, optional
            The analysis to use, which is fitted in place. Its ``mixing_`` is then each shock's impact, and
            ``impulse_response(steps) @ isa.mixing_`` are the responses to the shocks.

        Returns
        -------
        ndarray or list of ndarray
            A row for each residual, and a column for each shock; a list if ``X`` has several trials.

        Warns
        -----
        FindingWarning
            If shocks look Gaussian, or if no ``isa`` is given and some are independent only as a group.
        """
        if not isinstance(isa, ISA | None):
            raise ValueError(f"isa must be a ubssd.ISA, not {isa!r}")
        samples = self._matching(X)
        errors = self._residuals(samples, exog, start)
        analysis = (isa or ISA(threads=self.threads)).fit(errors)
        if isa is None and max(analysis.groups_) > 1:
            cause = f"the shocks are independent only as groups of the sizes {analysis.groups_}"
            warn([("grouped-shocks", f"{cause}, within which any rotation is as good")])
        return _per_trial(samples, [np.asarray(shocks) for shocks in analysis.transform(errors)])

    def whiteness(self, X: Any, lags: int | None = None, *, exog: Any = None) -> TestResult:
        """Test by Li and McLeod that the residuals have no autocorrelation.

        Parameters
        ----------
        X : array of samples x channels
            The one trial that was fitted.
        lags : int, optional
            The last lag that is tested; 20 beyond the order by default.
        exog : array of samples x regressors, optional
            The outside regressors of the fit, if it had any.

        Returns
        -------
        TestResult
            The statistic is chi-squared. A small ``p_value`` suggests a higher order.
        """
        samples = self._matching(X)
        if len(samples.lengths) > 1:
            raise ValueError("the test of whiteness takes one trial, and a model that was fitted to it")
        most = self.order_ + _EXTRA_LAGS if lags is None else _settings.whole("lags", lags, 1)
        errors = self._residuals(samples, exog, None)[0]
        return TestResult(*self._model.whiteness(errors, most, _settings.threads(self.threads)))

    def normality(self, X: Any = None, *, exog: Any = None, start: int | None = None) -> TestResult:
        """Test by Jarque and Bera that the residuals are Gaussian, as statsmodels' ``test_normality`` does.

        Parameters
        ----------
        X, exog, start : optional
            As for :meth:`residuals`. By default the fit's own are tested, up to their first million values.

        Returns
        -------
        TestResult
            The statistic is chi-squared. A small ``p_value`` speaks for :meth:`independent_shocks`.
        """
        errors = None if X is None else contiguous(np.concatenate(self._residuals(self._matching(X), exog, start)))
        return TestResult(*self._fitted().normality(errors, _settings.threads(self.threads)))

    def standard_errors(self) -> StandardErrors:
        """Return the standard errors of the parameters.

        Returns
        -------
        StandardErrors
            ``intercept``, ``coefs``, ``trend_coefs`` and ``exog_coefs``. An intercept that was not fitted has 0.
        """
        return StandardErrors._of(self._fitted().standard_errors())

    def p_values(self) -> PValues:
        """Return for each parameter the two-sided p-value of its being zero, by the normal distribution.

        Returns
        -------
        PValues
            ``intercept``, ``coefs``, ``trend_coefs`` and ``exog_coefs``. An intercept that was not fitted has 1.
        """
        return PValues._of(self._fitted().p_values())

    def summary(self) -> str:
        """Return the fit as a table.

        Returns
        -------
        str
            The log-likelihood and the criteria as statsmodels scales them; each equation's coefficients with
            their standard errors, t and p; and the correlation of the residuals.
        """
        return Table(self._fitted().summary(self._names(), list(self._exog_names)))

    def granger(self, causing: int | str | Iterable[int | str], caused: int | str | Iterable[int | str]) -> TestResult:
        """Test that the past of some channels does not help to predict others, given the past of all the rest.

        Parameters
        ----------
        causing, caused : int, str or list of them
            The channels, by index or by name. statsmodels' ``test_causality`` has them in the other order.

        Returns
        -------
        TestResult
            The statistic is F. A small ``p_value`` says that their past does help.
        """
        model, count, names = self._fitted(), self.n_features_in_, self._names()
        lists = _settings.indices("causing", causing, count, names), _settings.indices("caused", caused, count, names)
        return TestResult(*model.granger(*lists))

    def spectral_density(self, frequencies: ArrayLike, *, rate: float = 1.0) -> NDArray[np.complex128]:
        """Return the two-sided cross-spectral density of what the noise drives.

        Parameters
        ----------
        frequencies : array
            Up to half the ``rate``.
        rate : float
            The sample rate in hertz. By default frequencies are in cycles per sample.

        Returns
        -------
        ndarray of complex
            ``[frequency, channel, channel]``. Its integral over both signs of the frequency is the covariance.
        """
        return self._fitted().spectral_density(_cycles(frequencies, rate)) / rate

    def partial_directed_coherence(self, frequencies: ArrayLike, *, rate: float = 1.0) -> Array:
        """Return the share of each channel's direct influence that goes to each. It depends on their units.

        Parameters
        ----------
        frequencies, rate
            As for :meth:`spectral_density`.

        Returns
        -------
        ndarray
            ``[frequency, to, from]``, from 0 to 1. The squares of each column add up to 1.
        """
        return self._fitted().partial_directed_coherence(_cycles(frequencies, rate))

    def spectral_radius(self) -> float:
        """Return the largest modulus of the model's eigenvalues.

        Returns
        -------
        float
            The model is stable below 1.
        """
        return self._fitted().spectral_radius()

    def modes(self) -> list[Mode]:
        """Return the model as damped oscillations and relaxations.

        Returns
        -------
        list of Mode
            The least damped comes first.

        Warns
        -----
        FindingWarning
            If a mode lasts clearly longer in the fitted samples than in the model. Noise at the sensors does
            that unless the order is far higher than prediction needs. It is checked up to channels x order of 768.
        """
        modes = [Mode(*mode[:4], np.array(mode[4], dtype=np.complex128)) for mode in self._fitted().modes()]
        if doubts := self._model.damping_doubts():
            (first, least), doubted = doubts[0], [index for index, _ in doubts]
            cause = f"order {self.order_} is too low for the damping times of the modes {doubted}"
            example = f"the first has {modes[first].damping_time:.1f} samples, and the data show at least {least:.1f}"
            warn([("short-damping", f"{cause}: {example}; raise the order until the damping times settle")])
        return modes


def _per_trial(samples: Samples, parts: list[Array]) -> Any:
    return parts if samples.has_trials or len(parts) > 1 else parts[0]


def _cycles(frequencies: ArrayLike, rate: float) -> list[float]:
    if _settings.number("rate", rate) <= 0:
        raise ValueError(f"rate must be positive, not {rate!r}")
    return [float(hertz) / rate for hertz in np.asarray(frequencies, dtype=np.float64).ravel()]
