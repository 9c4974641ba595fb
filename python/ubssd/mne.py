"""ubssd's instantaneous separation as an ICA of MNE, which MNE can plot, apply and save."""

from itertools import pairwise
from typing import Any

import numpy as np

from . import _settings
from ._samples import Array, Samples
from ._separator import Separator

try:
    import mne
except ImportError as error:
    raise ImportError("ubssd.mne needs MNE: pip install mne") from error

__all__ = ["fit_ica"]

# A principal component below this share of the first one's variance is rounding.
_NULL_SHARE = 1e-12


def fit_ica(
    inst: "mne.io.BaseRaw | mne.BaseEpochs",
    n_components: int | None = None,
    *,
    picks: Any = "data",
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
    n_components : int, optional
        Separate only this many principal components. By default the whole rank is used.
    picks : str, list or slice
        The channels, as MNE takes them. Those in ``info["bads"]`` are left out of a type, as in MNE.
    reject_by_annotation : bool
        Whether to leave out the stretches of a Raw whose annotation starts with "bad".
    seed, threads : int
        As for :class:`ubssd.Separator`.
    """
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise ValueError(f"fit_ica takes Raw or Epochs, not {type(inst).__name__}")
    info = _picked(inst.info, picks)
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if is_raw:
        trials = _stretches(inst, info["ch_names"], reject_by_annotation)
    else:
        trials = list(inst.get_data(picks=info["ch_names"]))
    if not trials:
        raise ValueError("no samples are left to fit; check the annotations and the dropped epochs")
    x, lengths = np.concatenate([trial.T for trial in trials]), [trial.shape[1] for trial in trials]
    if not np.isfinite(x).all():
        raise ValueError("the data hold a NaN or an infinity; annotate that stretch, or mark the channel, as bad")

    scales = _scales(x, info.get_channel_types())
    x /= scales
    mean = x.mean(axis=0)
    x -= mean
    variances, axes = np.linalg.eigh(np.atleast_2d(x.T @ x) / max(len(x) - 1, 1))
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1].T
    rank = int(np.sum(variances > _NULL_SHARE * variances[0]))
    count = rank if n_components is None else _settings.whole("n_components", n_components, 2, rank)

    # Faults such as clipping show only in the channels themselves, so those are used where they can be.
    basis, names = (np.eye(len(axes)), info["ch_names"]) if count == rank else (axes[:count], None)
    parts = np.split(x if count == rank else x @ basis.T, np.cumsum(lengths[:-1], dtype=int))
    separator = Separator(method="isa", rate=info["sfreq"], seed=seed, threads=threads)
    separator.fit(Samples(parts, parts, lengths, len(basis), names))

    ica = mne.preprocessing.ICA(n_components=n_components)
    ica.method, ica.fit_params, ica.current_fit = "ubssd", {}, "raw" if is_raw else "epochs"
    ica.info, ica.ch_names, ica.n_samples_ = info, list(info["ch_names"]), len(x)
    ica.reject_ = None if is_raw else inst.reject
    ica.pre_whitener_, ica.pca_mean_ = scales[:, None], mean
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


def _picked(info: Any, picks: Any) -> Any:
    # A recording of one sample resolves the picks without a copy of the data.
    stand_in = mne.io.RawArray(np.zeros((info["nchan"], 1)), info.copy(), verbose="error")
    names = stand_in.pick("data" if picks is None else picks, exclude="bads").ch_names
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    return stand_in.pick([name for name in names if kinds[name] != "ref_meg"]).info


def _stretches(raw: Any, names: list[str], rejects: bool) -> list[Array]:
    """Channels x samples for each unbroken stretch that is not annotated as bad."""
    is_good, cuts = np.ones(raw.n_times, dtype=bool), {0, raw.n_times}
    for note in raw.annotations:
        text, onset = note["description"].lower(), note["onset"] - raw.first_time
        rows = raw.time_as_index([onset, onset + note["duration"]], use_rounding=True).clip(0, raw.n_times)
        if rejects and text.startswith("bad"):
            is_good[rows[0] : rows[1]] = False
        if text.startswith("edge") or "boundary" in text or (rejects and text.startswith("bad")):
            cuts.update(rows.tolist())
    return [raw.get_data(names, start, stop) for start, stop in pairwise(sorted(cuts)) if is_good[start]]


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
