"""Scores of a separation against the truth. ``groups`` are the dimensions of the groups, in column order."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from . import _native, _settings
from ._samples import contiguous

__all__ = ["GroupScore", "Scores", "amari_index", "score"]


class GroupScore(NamedTuple):
    """How well one true group was found.

    Attributes
    ----------
    estimate : int or None
        The index of the estimated group that matches it, if any does.
    delay : int
        The delay of that estimate, in samples.
    sdr_db, sir_db : float
        Its signal-to-distortion and signal-to-interference ratios.
    """

    estimate: int | None
    delay: int
    sdr_db: float
    sir_db: float


class Scores(NamedTuple):
    """How well all groups were found, from :func:`score`.

    Attributes
    ----------
    amari_index : float
        From 0, for a perfect separation, to 1.
    sdr_db, sir_db : float
        The mean signal-to-distortion and signal-to-interference ratios.
    true_groups : list of GroupScore
        The scores of each true group.
    """

    amari_index: float
    sdr_db: float
    sir_db: float
    true_groups: list[GroupScore]


def amari_index(gain: ArrayLike, row_groups: Sequence[int], column_groups: Sequence[int]) -> float:
    """Return how far a matrix is from a permutation of blocks.

    Parameters
    ----------
    gain : array of estimates x true sources
        The demixing matrix times the true mixing matrix.
    row_groups, column_groups : list of int
        The dimensions of the estimated groups and of the true ones.

    Returns
    -------
    float
        From 0, for a perfect separation, to 1.
    """
    rows, columns = _settings.groups(row_groups, "row_groups"), _settings.groups(column_groups, "column_groups")
    return _native.amari_index(contiguous(gain), rows, columns)


def score(
    truth: ArrayLike, true_groups: Sequence[int], estimate: ArrayLike, groups: Sequence[int], filter_length: int = 1
) -> Scores:
    """Return how close the estimated sources are to the true ones, as ``ubssd score`` does.

    Parameters
    ----------
    truth, estimate : array of samples x sources
        The true sources, and those that were found.
    true_groups, groups : list of int
        The dimensions of their groups.
    filter_length : int
        The taps of the mixing filter. Each group may be late or early by twice as many samples.

    Returns
    -------
    Scores
        The Amari index, the mean ratios in dB, and each true group's own.
    """
    known = contiguous(truth), _settings.groups(true_groups, "true_groups")
    found = contiguous(estimate), _settings.groups(groups)
    record = json.loads(_native.score(known, found, _settings.whole("filter_length", filter_length)))
    each = [
        GroupScore(**group | {"estimate": group["estimate"] and group["estimate"] - 1})
        for group in record["true_groups"]
    ]
    return Scores(**record | {"true_groups": each})
