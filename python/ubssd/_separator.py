"""The separator."""

import copy
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native, _settings
from ._estimator import Transformer
from ._findings import warn
from ._report import Report
from ._samples import Array, Samples, contiguous, finite

_ASSESSMENT = ("verdict", "verdict_reason", "advice", "group_verdicts", "stability", "unexplained", "findings")
# Rates from rounded time stamps differ by this share without being different.
_RATE_TOLERANCE = 1e-4
_ROOM_METHODS = ("subband", "conversation")


class Filter(NamedTuple):
    """A multichannel filter with a finite impulse response.

    Attributes
    ----------
    taps : ndarray of lags x outputs x inputs
        The matrix ``taps[k]`` multiplies the input at ``t - first_lag - k``.
    first_lag : int
        The lag of the first tap, in samples. It is negative if the filter looks ahead.
    """

    taps: Array
    first_lag: int


class _Pulses(NamedTuple):
    samples: NDArray[np.intp]
    heights: Array
    waveform: Array
    waveform_centre: int
    pulse_to_noise_db: float
    regularity: float


class PulseTrain(_Pulses):
    """The pulses of one group, from :meth:`Separator.pulse_trains`.

    As a tuple, it unpacks to the first six of its attributes.

    Attributes
    ----------
    samples : ndarray of int
        The row at which each pulse lies.
    heights : ndarray
        The height of each pulse in the source, in deviations of the noise between pulses.
    waveform : ndarray of lags x channels
        What the channels show around a pulse, on average.
    waveform_centre : int
        The row of ``waveform`` that lies at the pulse.
    pulse_to_noise_db : float
        The median height over the noise.
    regularity : float
        The share of the intervals between pulses that are within a factor of 1.5 of the one before.
    confidences : ndarray
        The chance that each pulse is one.
    pnr_db, silhouette : float
        The pulse-to-noise ratio (Holobar et al., 2014) and the silhouette (Negro et al., 2016) of the EMG literature.
    """

    confidences: Array
    pnr_db: float
    silhouette: float

    def _replace(self, **changes: Any) -> "PulseTrain":
        """Return a copy with these attributes changed, whether or not they are part of the tuple."""
        others = {name: changes.pop(name, value) for name, value in vars(self).items()}
        train = super()._replace(**changes)
        vars(train).update(others)
        return train


class Turn(NamedTuple):
    """A stretch in which one talker speaks, from :meth:`Separator.turns`.

    Attributes
    ----------
    group : int
        The talker's group, counted from 0.
    start, stop : int
        The turn is the rows ``start:stop``.
    """

    group: int
    start: int
    stop: int


class Separator(Transformer):
    r"""Blind subspace deconvolution, as a scikit-learn transformer.

    The channels x are taken to be the sources s behind an unknown mixing filter H:

    .. math:: x(t) = \sum_l H_l \, s(t - l) + \text{noise}.

    The sources fall into groups. Different groups are independent, while the sources within one may depend on each
    other, so a group comes back only up to an invertible matrix. No parameter is needed: what is not given is
    estimated.

    ``X`` is samples x channels in time order: an array of any real type, a pandas or polars frame or a
    :class:`Recording`. It may also be a list of such trials, or an array of trials x samples x channels.

    Parameters
    ----------
    method : str
        ``"auto"`` compares those that suit the recording. The others are ``"lpa"``, ``"tcc"``, ``"refined"``,
        ``"subband"``, ``"conversation"``, ``"isa"``, ``"pursuit"``, ``"frames"`` and ``"pulses"``.
    groups : list of int or str, optional
        The dimension of each group, as ``[2, 2, 1]`` or ``"6x3"``.
    sources : int, optional
        The total dimension, where the groups are not known; in a room, the talkers, who may be more than the
        microphones.
    order, max_order : int, optional
        The autoregressive order, which is 0 for no deconvolution, or its limit.
    filter_length : int, optional
        The taps of the mixing filter.
    rate : float, optional
        The sample rate in hertz. A :class:`Recording` brings its own.
    audio : bool, optional
        Whether it is sound, for which a room is considered. By default the samples and their rate tell.
    nan : {"refuse", "cut"}
        Whether a sample with a NaN or an infinity is an error or a gap.
    seed : int
        The seed of the random starts.
    threads : int, optional
        One for each core by default. The result is the same on any number.

    Attributes
    ----------
    groups_ : list of int
        The dimension of each group, by falling share of variance.
    verdict_ : str
        ``"good"``, ``"doubtful"`` or ``"poor"``: how far the result can be trusted. Each finding behind it is a
        :class:`FindingWarning`.
    stability_ : ndarray
        For each group, the share of its power that would be the same in a fit to another part or from another start.
    summary_ : dict
        The command's ``summary.json``, without the fields on files and on trains of pulses. Its channels,
        groups and samples count from 1.
    mean_ : ndarray
        The mean of each channel, which is subtracted first.
    mixing_, demixing_ : Filter
        From the sources to the channels, and back. ``demixing_`` is None if channels are on several clocks.
        For a conversation or for pulses it is the fixed filter that comes nearest to ``transform``.
    n_components_, n_features_in_ : int
        The columns of the sources, and the channels.
    feature_names_in_ : ndarray
        The channels' names, if they had any.

    See Also
    --------
    ISA : The separation of an instantaneous mixture alone, with no verdict.
    load : Opens a saved separator.

    References
    ----------
    Szabó, Póczos and Lőrincz, "Undercomplete blind subspace deconvolution via linear prediction", ECML 2007.

    Examples
    --------
    >>> import ubssd
    >>> x = ubssd.datasets.mixture("letters", 10_000, filter_length=4).observations
    >>> separator = ubssd.Separator().fit(x)
    >>> separator.groups_, separator.verdict_
    ([2, 2], 'good')
    """

    def __init__(
        self,
        *,
        method: str = "auto",
        groups: Sequence[int] | str | None = None,
        sources: int | None = None,
        order: int | None = None,
        max_order: int | None = None,
        filter_length: int | None = None,
        rate: float | None = None,
        audio: bool | None = None,
        nan: str = "refuse",
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        self.method = method
        self.groups = groups
        self.sources = sources
        self.order = order
        self.max_order = max_order
        self.filter_length = filter_length
        self.rate = rate
        self.audio = audio
        self.nan = nan
        self.seed = seed
        self.threads = threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan == "cut"
        return tags

    def _cuts(self) -> bool:
        return _settings.choice("nan", self.nan, ("refuse", "cut")) == "cut"

    def _audio(self) -> bool | None:
        return None if self.audio is None else _settings.flag("audio", self.audio)

    def fit(self, X: Any, y: Any = None) -> "Separator":
        """Fit the model.

        Parameters
        ----------
        X : array of samples x channels
            In time order, or a frame, a :class:`Recording` or a list of trials.
        y : None
            It is ignored, and is there for scikit-learn's pipelines.

        Returns
        -------
        Separator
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
        rate = samples.rate if self.rate is None else _settings.number("rate", self.rate)
        if self._audio() and rate is None:
            raise ValueError("audio=True needs the sample rate; give it as rate")
        # Only trials can each be the wrong way round. The stretches of one recording may be short.
        length = max(samples.lengths) if samples.has_trials else sum(samples.lengths)
        if samples.channels > length:
            raise ValueError(
                f"X has {length} sample(s) of {samples.channels} channels; "
                "it must be samples x channels, so transpose it"
            )
        settings = {
            "method": str(self.method),
            "groups": None if self.groups is None else _settings.groups(self.groups),
            "sources": _settings.optional_whole("sources", self.sources, 1),
            "order": _settings.optional_whole("order", self.order),
            "max_order": _settings.optional_whole("max_order", self.max_order),
            "filter_length": _settings.optional_whole("filter_length", self.filter_length, 1),
            "seed": _settings.seed(self.seed),
            "rate": rate,
            "audio": self._audio(),
            "names": samples.names or [],
            "cut": self._cuts(),
        }
        self._adopt(_native.Model.fit(samples.native, settings, _settings.threads(self.threads)))
        warn((finding["code"], finding["message"]) for finding in self.summary_["findings"])
        return self

    def _adopt(self, model: _native.Model) -> None:
        self._model = model
        self.summary_: dict[str, Any] = json.loads(model.summary()) | {"version": _native.VERSION}
        self.groups_ = list(self.summary_["groups"])
        self.verdict_: str | None = self.summary_["verdict"]
        stability = self.summary_["stability"]
        self.stability_: Array | None = None if stability is None else np.array(stability)
        self.n_components_ = sum(self.groups_)
        self.mean_: Array = np.array(model.mean())
        self._remember(len(self.mean_), self.summary_["fitted_to"]["channel_names"])

    @property
    def mixing_(self) -> Filter | None:
        """The filter from the sources to the channels."""
        self._check_fitted()
        parts = self._model.mixing()
        return None if parts is None else Filter(*parts)

    @property
    def demixing_(self) -> Filter | None:
        """The filter from the channels, less their mean, to the sources."""
        self._check_fitted()
        parts = self._model.demixing()
        return None if parts is None else Filter(*parts)

    def _apply(self, samples: Samples, part: str | tuple[list[int], list[int]]) -> list[Array]:
        fitted = self.summary_["fitted_to"]["sample_rate"]
        if self.rate is None and fitted and samples.rate and abs(samples.rate / fitted - 1) > _RATE_TOLERANCE:
            warn([("other-rate", f"the recording has {samples.rate} Hz, but the filters hold only at {fitted} Hz")])
        return self._model.apply(samples.native, part, self._cuts(), _settings.threads(self.threads))

    def transform(self, X: Any) -> Any:
        """Return the sources of ``X``.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.

        Returns
        -------
        array of samples x sources
            The columns stand group by group, and the rows are aligned with those of ``X``. Trials stay trials,
            and :meth:`set_output` makes frames.
        """
        samples = self._matching(X)
        return self._as_output(samples, self._apply(samples, "sources")[0])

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
        """Return what these sources give at the sensors.

        Parameters
        ----------
        X : array of samples x sources
            As from :meth:`transform`.

        Returns
        -------
        ndarray of samples x channels
            They have the mean of the fit, and none of its noise. :meth:`remove` keeps the noise.
        """
        self._check_fitted()
        sources, threads = Samples.of(X), _settings.threads(self.threads)
        mixed = [self._model.mix(finite(contiguous(trial), sources.names), threads) for trial in sources.trials()]
        return sources.alike(np.concatenate(mixed) + self.mean_)

    def images(self, X: Any) -> list[Any]:
        """Return what each group contributes to every sensor.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.

        Returns
        -------
        list of arrays of samples x channels
            One for each group, in the form and units of ``X``, and without its mean.
        """
        samples = self._matching(X)
        return [samples.at_sensors(image) for image in self._apply(samples, "images")]

    def remove(self, X: Any, groups: int | Iterable[int] = (), *, columns: int | Iterable[int] = ()) -> Any:
        """Return ``X`` without some of its sources, such as an artefact.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.
        groups : int or list of int
            The groups to take out, counted from 0.
        columns : int or list of int
            Single columns of the sources to take out, counted from 0.

        Returns
        -------
        array of samples x channels
            In the form and units of ``X``. What is in no group stays.
        """
        samples = self._matching(X)
        removed = _settings.indices("groups", groups, len(self.groups_))
        part = removed, _settings.indices("columns", columns, self.n_components_)
        return samples.at_sensors(self._apply(samples, part)[0])

    def dry(self, X: Any) -> Any:
        """Return every microphone without the room's late reverberation.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.

        Returns
        -------
        array of samples x channels
            In the form and units of ``X``.

        Warns
        -----
        FindingWarning
            If the method is neither ``subband`` nor ``conversation``. The result is then the input.
        """
        samples = self._matching(X)
        if self.summary_["method"] not in _ROOM_METHODS:
            warn([("no-reverberation", "only the methods for rooms find late reverberation, so this is the input")])
        return samples.at_sensors(self._apply(samples, "dry")[0])

    def denoise(self, X: Any) -> Any:
        """Return the sources of sound with steady noise taken out, by a gain that varies in time and frequency.

        It harms a quiet recording. The finding ``noisy`` says where it helps.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.

        Returns
        -------
        array of samples x sources
            As from :meth:`transform`, but not linear in ``X``.
        """
        samples = self._matching(X)
        return self._as_output(samples, self._apply(samples, "denoised")[0])

    def turns(self, X: Any) -> list[Turn]:
        """Return who speaks when in ``X``.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.

        Returns
        -------
        list of Turn
            In the order of their starts, with the rows counted through all trials. Turns of different talkers may
            overlap. It is empty unless the groups are talkers.
        """
        native = self._matching(X).native
        return [Turn(*turn) for turn in self._model.turns(native, self._cuts(), _settings.threads(self.threads))]

    def pulse_trains(self, X: Any) -> list[PulseTrain]:
        """Return the pulses in ``X``, such as the beats of hearts or the firings of motor units.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.

        Returns
        -------
        list of PulseTrain
            One for each group if the method is ``pulses``, and otherwise none.
        """
        native = self._matching(X).native
        trains = []
        for found in self._model.pulse_trains(native, self._cuts(), _settings.threads(self.threads)):
            train = PulseTrain(np.array(found[0], dtype=np.intp), np.array(found[1]), *found[2:6])
            train.confidences, train.pnr_db, train.silhouette = np.array(found[6]), found[7], found[8]
            trains.append(train)
        return trains

    def refit_train(self, X: Any, group: int, samples: Iterable[int]) -> "Separator":
        """Return a separator in which one train is learnt anew from pulses that you have edited.

        Its filter and its waveform follow those pulses, and :meth:`pulse_trains` then picks them again.

        Parameters
        ----------
        X : array of samples x channels
            One recording, with the channels of the fit and no missing value.
        group : int
            The train's group, counted from 0.
        samples : list of int
            The rows of ``X`` at which it has a pulse; ten or more.

        Returns
        -------
        Separator
            A copy. Its summary and its verdict are still those of the first fit.
        """
        trials = self._matching(X).trials()
        if len(trials) != 1:
            raise ValueError(f"a train is refitted to one recording, and X has {len(trials)} trials")
        x, pulses = contiguous(trials[0]), _settings.indices("samples", samples, len(trials[0]))
        (index,) = _settings.indices("group", [group], len(self.groups_))
        refitted = copy.copy(self)
        refitted._adopt(self._model.refit_train(x, index, pulses, _settings.threads(self.threads)))
        return refitted

    def assess(self, X: Any) -> dict[str, Any]:
        """Return the verdict on the sources of ``X``, by the checks that a fit gets.

        ``verdict_`` stays that of the fit.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.

        Returns
        -------
        dict
            The keys are those of ``summary_`` that hold a verdict: ``verdict``, ``verdict_reason``, ``advice``,
            ``group_verdicts``, ``stability``, ``unexplained`` and ``findings``.
        """
        native = self._matching(X).native
        summary = json.loads(self._model.assess(native, self._cuts(), _settings.threads(self.threads)))
        return {key: summary[key] for key in _ASSESSMENT}

    def report(self, X: Any, *, remove: int | Iterable[int] | None = None, title: str = "Separation") -> Report:
        """Return the page on the sources of ``X``, with the verdict and its pictures.

        Parameters
        ----------
        X : array of samples x channels
            Or any other form that :meth:`fit` takes, with the channels of the fit.
        remove : int or list of int, optional
            The page also shows what taking out these groups would do.
        title : str
            The page's heading.

        Returns
        -------
        Report
            A notebook shows it, and its ``save`` writes it.
        """
        samples, threads = self._matching(X), _settings.threads(self.threads)
        removed = None if remove is None else _settings.indices("remove", remove, len(self.groups_))
        audio = samples.is_audio if self.audio is None else bool(self.audio)
        audio = audio or self.summary_["method"] in _ROOM_METHODS
        return Report(self._model.report(samples.native, str(title), audio, removed, threads))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the command's model file, which :func:`load` and every later release open.

        Parameters
        ----------
        path : path
            The file. Any that is there is replaced.
        """
        self._check_fitted()
        _native.save(path, self._model.__getnewargs__()[0])


def load(path: str | os.PathLike[str]) -> Separator:
    """Return the fitted separator in a model file, or in a folder that the command wrote.

    Parameters
    ----------
    path : path
        A file from :meth:`Separator.save`, or the output folder of ``ubssd separate``.

    Returns
    -------
    Separator
        Its parameters are the defaults; ``summary_["given"]`` tells which were set.

    Raises
    ------
    ValueError
        If the file is no model, is damaged, or is of a later release.
    """
    file = Path(path)
    with (file / "model.ubssd" if file.is_dir() else file).open("rb") as stream:
        start = stream.read(len(_native.MAGIC))
        # Another file may be of any size.
        content = start + stream.read() if start == _native.MAGIC else start
    separator = Separator()
    try:
        separator._adopt(_native.Model(content))
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    return separator
