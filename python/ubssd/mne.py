"""ubssd's instantaneous separation as an ICA of MNE, which MNE can plot, apply and save."""

import numbers
from collections.abc import Iterable, Mapping
from copy import deepcopy
from itertools import pairwise
from typing import Any

import numpy as np

from . import _settings
from ._findings import warn
from ._samples import Array, Samples
from ._separator import Separator

try:
    import mne
except ImportError as error:
    raise ImportError("ubssd.mne needs MNE: pip install mne") from error

from . import _mne_samples

__all__ = ["fit_ica"]

# A principal component below this share of the first one's variance is rounding.
_NULL_SHARE = 1e-12
# The separator needs so many samples for each dimension that it separates.
_SAMPLES_PER_COMPONENT = 5


def fit_ica(
    inst: "mne.io.BaseRaw | mne.BaseEpochs",
    n_components: int | float | None = None,
    *,
    picks: Any = "data",
    start: int | float | None = None,
    stop: int | float | None = None,
    decim: int | None = None,
    reject: Mapping[str, float] | None = None,
    flat: Mapping[str, float] | None = None,
    tstep: float = 2.0,
    reject_by_annotation: bool = True,
    seed: int = 0,
    threads: int | None = None,
) -> "mne.preprocessing.ICA":
    """Fit ``Separator(method="isa")``, and return it as a fitted ``mne.preprocessing.ICA``.

    The components of a group stand side by side, and ``ica.labels_["ubssd/group1"]`` lists those of the
    first. Exclude a group whole. What belongs to no group is under ``"ubssd/rest"``. ``ica.ubssd_summary_``
    is the separator's summary, with the verdict; MNE does not save it.

    Parameters
    ----------
    inst : Raw or Epochs
        The recording, which is not changed.
    n_components : int or float, optional
        Separate only this many principal components or, if it is between 0 and 1, the fewest that hold more
        than this share of the variance. By default the whole rank is used. Each needs five samples.
    picks : str, list or slice
        The channels, as MNE takes them. Those in ``info["bads"]`` are left out of a type, as in MNE.
    start, stop : int or float, optional
        The part of a Raw to fit: in samples or, as floats, in seconds.
    decim : int, optional
        Fit only every so many samples.
    reject, flat : dict, optional
        The largest and the smallest peak-to-peak range for each type of channel, such as ``{"eeg": 200e-6}``.
        A window of a Raw in which a channel is beyond them is left out, and listed in ``ica.drop_inds_``.
    tstep : float
        The length of those windows in seconds.
    reject_by_annotation : bool
        Whether to leave out the stretches of a Raw whose annotation starts with "bad".
    seed, threads : int
        As for :class:`ubssd.Separator`.

    Returns
    -------
    mne.preprocessing.ICA
        It is fitted to the samples that MNE's own ``fit`` takes, behind the same active projectors.

    Warns
    -----
    FindingWarning
        For the separator's findings and, as MNE does, for data that are not high-pass filtered or are
        baseline-corrected, and for a setting that Epochs ignore.
    """
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise ValueError(f"fit_ica takes Raw or Epochs, not {type(inst).__name__}")
    info, is_raw = _mne_samples.picked(inst.info, picks), isinstance(inst, mne.io.BaseRaw)
    step = _settings.optional_whole("decim", decim, 1) or 1
    ica = mne.preprocessing.ICA(n_components=_wanted(n_components))
    ica.info, ica.ch_names, ica.reject_ = info, list(info["ch_names"]), None
    warn(_cautions(inst, {"start": start, "stop": stop, "reject": reject, "flat": flat}))
    if is_raw:
        selection = _mne_samples.of_raw(inst, ica.ch_names, (start, stop), reject_by_annotation, step)
        if reject is not None or flat is not None:
            selection = _mne_samples.within_limits(selection, info, reject, flat, tstep, step)
            ica.drop_inds_ = selection.dropped
            ica.reject_ = None if reject is None else {kind: float(limit) for kind, limit in reject.items()}
    else:
        selection, ica.reject_ = _mne_samples.of_epochs(inst, ica.ch_names, step), deepcopy(inst.reject)
    x, lengths = selection.x, selection.lengths()
    if not lengths:
        raise ValueError("no samples are left to fit; check the annotations, reject, flat and the dropped epochs")
    if not (is_finite := np.isfinite(x).all(axis=0)).all():
        raise ValueError(
            f"channel {ica.ch_names[is_finite.argmin()]!r} holds a NaN or an infinity; "
            "annotate that stretch, or mark the channel, as bad"
        )

    # Whenever MNE applies an ICA it projects again, within the ICA's channels. That changes the data if a
    # channel has left since the projector was applied, so the fit has to see the same.
    if any(projector["active"] for projector in info["projs"]):
        with mne.use_log_level("error"):
            x = ica._do_proj(x.T).T
    scales = _scales(x, info.get_channel_types())
    x /= scales
    mean = x.mean(axis=0)
    x -= mean
    variances, axes = np.linalg.eigh(np.atleast_2d(x.T @ x) / max(len(x) - 1, 1))
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1].T
    rank = int(np.sum(variances > _NULL_SHARE * variances[0]))
    count = _count(ica.n_components, variances[:rank], len(x))

    # Faults such as clipping show only in the channels themselves, so those are used where they can be.
    on_channels = count == rank and len(x) >= _SAMPLES_PER_COMPONENT * len(axes)
    basis, names = (np.eye(len(axes)), ica.ch_names) if on_channels else (axes[:count], None)
    parts = np.split(x if on_channels else x @ basis.T, np.cumsum(lengths[:-1], dtype=int))
    separator = Separator(method="isa", rate=info["sfreq"] / step, seed=seed, threads=threads)
    separator.fit(Samples(parts, parts, lengths, len(basis), names))

    ica.method, ica.fit_params, ica.current_fit = "ubssd", {}, "raw" if is_raw else "epochs"
    ica.n_samples_, ica.pre_whitener_, ica.pca_mean_ = len(x), scales[:, None], mean
    ica.pca_components_, ica.pca_explained_variance_ = np.ascontiguousarray(axes), variances
    ica.mixing_matrix_ = _completed(separator, axes[:count] @ basis.T, variances[:count])
    ica.unmixing_matrix_ = np.linalg.inv(ica.mixing_matrix_)
    ica.n_components_, ica.n_iter_ = count, sum(step["iterations"] for step in separator.summary_["steps"])
    ica._ica_names = [f"ICA{index:03}" for index in range(count)]
    ends = np.cumsum([0, *separator.groups_]).tolist()
    ica.labels_ = {f"ubssd/group{n}": list(range(*columns)) for n, columns in enumerate(pairwise(ends), 1)}
    if ends[-1] < count:
        ica.labels_["ubssd/rest"] = list(range(ends[-1], count))
    ica.ubssd_summary_ = separator.summary_
    return ica


def _wanted(n_components: Any) -> int | float | None:
    if n_components is None:
        return None
    if isinstance(n_components, numbers.Integral):
        return _settings.whole("n_components", n_components, 2)
    if not 0 < (share := _settings.number("n_components", n_components)) < 1:
        raise ValueError(f"n_components must be a whole number, or a share between 0 and 1, not {n_components!r}")
    return share


def _cautions(inst: Any, raw_settings: dict[str, Any]) -> Iterable[tuple[str, str]]:
    if np.isclose(inst.info["highpass"], 0):
        yield "unfiltered", "the data has not been high-pass filtered; do that at about 1 Hz, since drift spoils an ICA"
    if isinstance(inst, mne.BaseEpochs):
        if inst.baseline is not None:
            yield "baseline-corrected", "the epochs are baseline-corrected, which spoils an ICA; use baseline=None"
        if ignored := [name for name, value in raw_settings.items() if value is not None]:
            yield "setting-ignored", f"ignored for Epochs: {', '.join(ignored)}; crop them, or use drop_bad"


def _count(wanted: int | float | None, variances: Array, samples: int) -> int:
    """How many of the principal components with these ``variances`` to separate."""
    rank = len(variances)
    if rank == 0:
        raise ValueError("every channel is constant, so there is nothing to separate")
    if isinstance(wanted, float):
        shares = np.cumsum(variances) / variances.sum()
        count = min(int(np.sum(shares <= wanted)) + 1, rank)
        if count == 1:
            raise ValueError(f"one component holds {shares[0]:.2%} of the variance; raise n_components above that")
    else:
        count = rank if wanted is None else _settings.whole("n_components", wanted, 2, rank)
    if samples < _SAMPLES_PER_COMPONENT * count:
        most = samples // _SAMPLES_PER_COMPONENT
        raise ValueError(f"too few samples for {count} components: {samples} allow an n_components of {most} at most")
    return count


def _scales(x: Array, kinds: list[str]) -> Array:
    """One deviation for each type of channel, as MNE has it."""
    of_kind = {kind: float(x[:, np.array(kinds) == kind].std()) or 1.0 for kind in set(kinds)}
    return np.array([of_kind[kind] for kind in kinds])


def _completed(separator: Separator, axes: Array, variances: Array) -> Array:
    """The mixing matrix in these principal axes, made square by unit components for what is in no group."""
    mixing, demixing = separator.mixing_, separator.demixing_
    if mixing is None or demixing is None or len(mixing.taps) + len(demixing.taps) > 2:
        raise RuntimeError("the separation is not instantaneous")
    inner, outer = axes @ mixing.taps[0], demixing.taps[0] @ axes.T
    if separator.n_components_ > len(axes):
        raise ValueError("some channels are too small beside the others; pick those of one scale")
    residual = (np.eye(len(axes)) - inner @ outer) * np.sqrt(variances)
    directions, sizes, _ = np.linalg.svd(residual)
    return np.hstack([inner, (directions * sizes)[:, : len(axes) - separator.n_components_]])
