"""Independent subspace analysis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native, _settings
from ._estimator import Transformer
from ._findings import warn
from ._samples import Array, Samples, contiguous, finite

_CHECKED_ROWS = 2000
# What 32-bit samples may be off by, as a share of the largest.
_ROUNDING = 2e-7


class ISA(Transformer):
    r"""Independent subspace analysis of an instantaneous mixture, as a scikit-learn transformer.

    The channels x are taken to be the sources s behind an unknown matrix A:

    .. math:: x = A s + \text{mean}.

    The sources fall into independent groups, and with groups of one this is independent component analysis. The fit
    whitens, runs FastICA, groups the dependent components and refines the result by maximum likelihood.
    Unlike ``Separator(method="isa")``, it does not look after faults in the recording and gives no verdict.

    Parameters
    ----------
    sources : int, optional
        The total dimension of the sources. By default it is the rank of the data, whatever the channels' units.
    groups : list of int or str, optional
        The dimension of each group, in the order in which they come out. By default they are found.
    contrast : {"logcosh", "exp", "cube", "skew"}
        FastICA's measure of how far a component is from Gaussian.
    start : array of sources x channels, optional
        A demixing matrix to start from, such as an earlier fit's ``components_``.
    polish : bool
        Whether to refine the result by maximum likelihood.
    seed : int
        The seed of the random starts.
    threads : int, optional
        One for each core by default. The result is the same on any number.

    Attributes
    ----------
    groups_ : list of int
        The dimension of each group.
    components_, mixing_ : ndarray
        The demixing matrix, sources x channels, and its pseudo-inverse A. If the channels' deviations differ more
        than thirtyfold, it is that of the channels at unit variance.
    mean_ : ndarray
        The mean of each channel.
    dependence_ : ndarray
        For each pair of sources, what the grouping was based on.
    clarity_ : float
        How clear the grouping is, from 0 to 1.
    n_iter_ : int
        FastICA's iterations.
    converged_ : bool
        Whether the last step met its stopping rule. If not, there is a :class:`FindingWarning`.

    References
    ----------
    Cardoso, "Multidimensional independent component analysis", ICASSP 1998.

    Hyvärinen, "Fast and robust fixed-point algorithms for independent component analysis", IEEE TNN 10, 1999.

    Examples
    --------
    >>> import ubssd
    >>> x = ubssd.datasets.mixture("letters", 5_000, filter_length=1).observations
    >>> ubssd.ISA().fit(x).groups_
    [2, 2]
    """

    def __init__(
        self,
        sources: int | None = None,
        *,
        groups: Sequence[int] | str | None = None,
        contrast: str = "logcosh",
        start: Any = None,
        polish: bool = True,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        self.sources = sources
        self.groups = groups
        self.contrast = contrast
        self.start = start
        self.polish = polish
        self.seed = seed
        self.threads = threads

    def fit(self, X: Any, y: Any = None) -> "ISA":
        """Fit the model.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :class:`Separator` takes. Trials are joined.
        y : None
            It is ignored, and is there for scikit-learn's pipelines.

        Returns
        -------
        ISA
            This estimator.

        Raises
        ------
        ValueError
            If a parameter is wrong, or the samples cannot be fitted. The message names the cause.

        Warns
        -----
        FindingWarning
            For each thing to know before trusting the result.
        """
        samples = Samples.of(X)
        settings = {
            "sources": _settings.optional_whole("sources", self.sources, 1),
            "groups": None if self.groups is None else _settings.groups(self.groups),
            "contrast": str(self.contrast),
            "start": None if self.start is None else contiguous(self.start),
            "polish": _settings.flag("polish", self.polish),
            "seed": _settings.seed(self.seed),
        }
        x = finite(samples.joined(), samples.names)
        self._fit = _native.Isa.fit(x, settings, _settings.threads(self.threads))
        parts = self._fit.parts()
        self.groups_ = parts["groups"]
        self.components_: Array = parts["demixing"]
        self.mixing_: Array = parts["mixing"]
        self.mean_: Array = np.array(parts["mean"])
        self.dependence_: Array = parts["dependence"]
        self.clarity_: float = parts["clarity"]
        self.n_iter_: int = parts["iterations"]
        self.converged_: bool = parts["converged"]
        self.n_components_ = len(self.components_)
        self._remember(samples.channels, samples.names)
        if not self.converged_:
            warn(
                [("not-converged", "the analysis did not converge; there may be too few samples, or Gaussian sources")]
            )
        if len(gaussian := parts["gaussian_groups"]) > 1:
            warn([("gaussian-groups", f"the groups {gaussian} look Gaussian, and cannot be told apart")])
        if self.sources is None and self.groups is None and self.start is None:
            self._warn_of_dropped_dimensions(x)
        return self

    def _warn_of_dropped_dimensions(self, x: Array) -> None:
        """A gap in the variances ends the rank, but below it there may be sources that a huge one dwarfs."""
        if self.n_components_ == self.n_features_in_:
            return
        rows = x[:: max(len(x) // _CHECKED_ROWS, 1)]
        centred = rows - self.mean_
        rest = centred - centred @ self.components_.T @ self.mixing_.T
        if np.any((rest.std(axis=0) > _ROUNDING * np.abs(rows).max(axis=0)) & (np.ptp(rows, axis=0) > 0)):
            cause = f"the rank was taken as {self.n_components_}, since the other dimensions are 60 dB weaker or more"
            warn([("noise-dropped", f"{cause}; if they are not noise, give the number of sources")])

    def transform(self, X: Any) -> Any:
        """Return the sources of ``X``.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.

        Returns
        -------
        array of samples x sources
            The columns stand group by group. Trials stay trials, and :meth:`set_output` makes frames.
        """
        samples = self._matching(X)
        sources = self._fit.map(finite(samples.joined(), samples.names), False, _settings.threads(self.threads))
        return self._as_output(samples, sources)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit the model to ``X``, and return its sources.

        Parameters
        ----------
        X, y
            As for :meth:`fit`.

        Returns
        -------
        array of samples x sources
            As from :meth:`transform`.
        """
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Any) -> Any:
        """Return the channels that these sources make.

        Parameters
        ----------
        X : array of samples x sources
            As from :meth:`transform`. Zero some columns first to remove those sources.

        Returns
        -------
        ndarray of samples x channels
            They have the mean of the fit.
        """
        self._check_fitted()
        sources = Samples.of(X)
        values = finite(sources.joined(), sources.names)
        return sources.alike(self._fit.map(values, True, _settings.threads(self.threads)))
