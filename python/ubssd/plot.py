"""Pictures of a separation, on Matplotlib axes.

This module needs the extra ``plot``, and is imported by itself, with ``import ubssd.plot``.

Every function draws on one set of axes and returns it, so that Matplotlib's own methods can change the picture. Row
``k`` lies at ``y = k``, from the top. A group has the same colour in every picture. The labels are the names that the
command gives, which count from 1, so ``groups=0`` draws ``group1``.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _settings
from ._isa import ISA
from ._samples import Array, Samples
from ._separator import _ROOM_METHODS, Filter, Separator

try:
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import Formatter, MaxNLocator
except ImportError as error:
    raise ImportError("ubssd.plot needs Matplotlib, which is the extra 'plot': pip install 'ubssd[plot]'") from error

__all__ = ["mixing_filter", "pulses", "sources", "turns"]

# How far a row's content reaches to each side of it. Rows are 1 apart, so neighbours never touch.
_REACH = 0.45
# A trace is thinned to this many stretches, which is more than a figure has pixels across.
_STRETCHES = 4000
# The same for one of the many small traces of a filter.
_FILTER_STRETCHES = 500
# The gap between two columns of a filter, as a share of their width.
_GUTTER = 0.15
# The inches that a name needs along its axis, if it lies across that axis and if it lies along it.
_LABEL_HEIGHT = 0.16
_LABEL_WIDTH = 0.8
# About so many lags are marked, over all columns of a filter.
_MOST_LAG_TICKS = 12
# The height of a new figure, in inches.
_MARGIN_HEIGHT = 1.2
_ROW_HEIGHT = 0.4
_MOST_HEIGHT = 9.0


def sources(
    separator: Separator | ISA,
    X: Any,
    *,
    groups: int | Iterable[int] | None = None,
    rate: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the sources of ``X`` over time, one below the other.

    Each source is scaled to its own peak. A long one is drawn by the least and the greatest value of each short
    stretch, which hides no peak. Zooming in, by hand or with ``ax.set_xlim``, brings back the single samples.

    Parameters
    ----------
    separator : Separator or ISA
        A fitted model.
    X : array of samples x channels
        Or any other form that :meth:`ubssd.Separator.fit` takes. Trials are drawn end to end, with a line between.
    groups : int or list of int, optional
        The groups to draw, counted from 0. By default all are drawn.
    rate : float, optional
        The sample rate in hertz. By default it is that of ``X`` or of the fit. Without any, time is in samples.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a line for each source.

    Raises
    ------
    ValueError
        If the model is not fitted, or ``X`` has other channels than the fit.

    Examples
    --------
    >>> import ubssd.plot
    >>> x = ubssd.datasets.mixture("letters", 5_000, filter_length=2).observations
    >>> ax = ubssd.plot.sources(ubssd.Separator().fit(x), x, groups=0)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['group1_1', 'group1_2']
    """
    _check(separator, (Separator, ISA), ax)
    samples, columns = separator._matching(X), _columns(separator, groups)
    rate = _rate(separator, rate, samples)
    found, names = Samples.of(separator.transform(samples)).joined(), separator.get_feature_names_out()
    traces = [found[:, column] * (_REACH / _peak(found[:, column])) for _, column in columns]

    ax = _rows(ax, [names[column] for _, column in columns])
    lines = [ax.plot([], [], color=f"C{group}", linewidth=0.7, label=names[column])[0] for group, column in columns]

    def fill(view: Axes) -> None:
        # One more sample to each side lets the lines run up to the frame.
        left, right = np.sort(view.get_xlim()) * (rate or 1)
        start, stop = np.clip([np.floor(left), np.ceil(right) + 1], 0, len(found)).astype(int)
        for row, (line, trace) in enumerate(zip(lines, traces, strict=True)):
            places, values = _envelope(trace[start:stop], _STRETCHES)
            line.set_data((start + places) / (rate or 1), row - values)

    _time_axis(ax, samples, rate)
    fill(ax)
    ax.callbacks.connect("xlim_changed", fill)
    return ax


def mixing_filter(
    separator: Separator | ISA,
    *,
    groups: int | Iterable[int] | None = None,
    rate: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how each source reaches each channel, with a row for each channel and a column for each source.

    Each cell shows an impulse response over the lags. A filter of one tap is a matrix, and is drawn in colours.
    Each group is scaled to its own largest tap, so heights can be compared within a group but not between groups.

    Parameters
    ----------
    separator : Separator or ISA
        A fitted model.
    groups : int or list of int, optional
        The groups to draw, counted from 0. By default all are drawn.
    rate : float, optional
        The sample rate in hertz. By default it is that of the fit. With one, the lags are in milliseconds, and
        without one in samples.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a collection of lines for each source, or with one image for a matrix.

    Raises
    ------
    ValueError
        If the model is not fitted.

    Examples
    --------
    >>> import ubssd.plot
    >>> x = ubssd.datasets.mixture("letters", 5_000, filter_length=3).observations
    >>> ubssd.plot.mixing_filter(ubssd.Separator().fit(x), rate=250).get_xlabel()
    'Lag (ms)'
    """
    _check(separator, (Separator, ISA), ax)
    columns, rate = _columns(separator, groups), _rate(separator, rate)
    mixing = Filter(separator.mixing_[None], 0) if isinstance(separator, ISA) else separator.mixing_
    if mixing is None:
        raise ValueError("this model has no mixing filter to draw")
    owners, picked = np.array(columns).T
    taps = mixing.taps[:, :, picked]
    for group in set(owners):
        taps[:, :, owners == group] /= _peak(taps[:, :, owners == group])
    names = list(separator.get_feature_names_out()[picked])

    ax = _rows(ax, separator._names() or [f"channel{number}" for number in range(1, taps.shape[1] + 1)])
    if len(taps) == 1:
        image = ax.imshow(taps[0], cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
        ax.figure.colorbar(image, ax=ax, label="Weight, over the group's largest")
        _name_columns(ax, np.arange(len(names), dtype=float), names)
        ax.set_xticks([])
    else:
        # The zero before the first tap and after the last shows the baseline of a short filter.
        lags = np.arange(-1, len(taps) + 1, dtype=np.float64) + mixing.first_lag
        lags *= 1000 / rate if rate else 1
        _responses(ax, np.pad(taps, [(1, 1), (0, 0), (0, 0)]), lags, owners, names, "ms" if rate else "samples")
    return ax


def pulses(
    separator: Separator,
    X: Any,
    *,
    groups: int | Iterable[int] | None = None,
    rate: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the pulses in ``X`` as a raster, with a row for each train and a stroke for each pulse.

    Parameters
    ----------
    separator : Separator
        A fitted model whose method is ``pulses``.
    X : array of samples x channels
        Or any other form that :meth:`ubssd.Separator.fit` takes. Trials are drawn end to end, with a line between.
    groups : int or list of int, optional
        The trains to draw, counted from 0. By default all are drawn.
    rate : float, optional
        The sample rate in hertz. By default it is that of ``X`` or of the fit. Without any, time is in samples.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a broken line for each train.

    Raises
    ------
    ValueError
        If the model is not fitted or has no pulses, or ``X`` has other channels than the fit.

    See Also
    --------
    ubssd.Separator.pulse_trains : The pulses as numbers.
    mixing_filter : The waveform of each train at each channel.
    """
    _check(separator, (Separator,), ax)
    if (method := separator.summary_["method"]) != "pulses":
        raise ValueError(f"this model has no pulses, since its method is {method!r}; fit it with method='pulses'")
    samples, chosen = separator._matching(X), _groups(separator, groups)
    rate, trains = _rate(separator, rate, samples), separator.pulse_trains(samples)

    ax = _rows(ax, [_name(group) for group in chosen])
    for row, group in enumerate(chosen):
        # One line with gaps draws far faster than a line for each pulse.
        times = trains[group].samples / (rate or 1)
        strokes = np.tile([row - _REACH, row + _REACH, np.nan], len(times))
        ax.plot(np.repeat(times, 3), strokes, color=f"C{group}", linewidth=1, label=_name(group))
    _time_axis(ax, samples, rate)
    return ax


def turns(
    separator: Separator,
    X: Any,
    *,
    groups: int | Iterable[int] | None = None,
    rate: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw who speaks when in ``X``, with a row for each talker and a bar for each turn.

    Parameters
    ----------
    separator : Separator
        A fitted model of sound in a room, whose method is ``subband`` or ``conversation``.
    X : array of samples x channels
        Or any other form that :meth:`ubssd.Separator.fit` takes. Trials are drawn end to end, with a line between.
    groups : int or list of int, optional
        The talkers to draw, counted from 0. By default all are drawn.
    rate : float, optional
        The sample rate in hertz. By default it is that of ``X`` or of the fit. Without any, time is in samples.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a collection of bars for each talker.

    Raises
    ------
    ValueError
        If the model is not fitted or is not one of a room, or ``X`` has other channels than the fit.

    See Also
    --------
    ubssd.Separator.turns : The turns as numbers.
    """
    _check(separator, (Separator,), ax)
    if (method := separator.summary_["method"]) not in _ROOM_METHODS:
        raise ValueError(
            f"this model has no turns, since its method is {method!r}; for talkers, fit it with audio=True and the rate"
        )
    samples, chosen = separator._matching(X), _groups(separator, groups)
    rate, found = _rate(separator, rate, samples), separator.turns(samples)

    ax = _rows(ax, [_name(group) for group in chosen])
    for row, group in enumerate(chosen):
        own = [turn for turn in found if turn.group == group]
        bars = [(turn.start / (rate or 1), (turn.stop - turn.start) / (rate or 1)) for turn in own]
        ax.broken_barh(bars, (row - _REACH, 2 * _REACH), facecolor=f"C{group}", label=_name(group))
    _time_axis(ax, samples, rate)
    return ax


def _check(separator: Any, kinds: tuple[type[Separator | ISA], ...], ax: Any) -> None:
    if not isinstance(separator, kinds):
        wanted = " or ".join(f"ubssd.{kind.__name__}" for kind in kinds)
        raise ValueError(f"separator must be a fitted {wanted}, not {type(separator).__name__}")
    separator._check_fitted()
    if not isinstance(ax, Axes | None):
        raise ValueError(f"ax must be a single Matplotlib Axes, not {type(ax).__name__}")


def _groups(separator: Separator | ISA, groups: int | Iterable[int] | None) -> list[int]:
    count = len(separator.groups_)
    chosen = list(range(count)) if groups is None else _settings.indices("groups", groups, count)
    if not chosen:
        raise ValueError("groups is empty, so there is nothing to draw")
    return chosen


def _columns(separator: Separator | ISA, groups: int | Iterable[int] | None) -> list[tuple[int, int]]:
    """The group and the column of each source in these groups."""
    ends = np.cumsum([0, *separator.groups_])
    return [(group, column) for group in _groups(separator, groups) for column in range(ends[group], ends[group + 1])]


def _name(group: int) -> str:
    return f"group{group + 1}"


def _rate(separator: Separator | ISA, given: float | None, samples: Samples | None = None) -> float | None:
    if given is not None:
        if _settings.number("rate", given) <= 0:
            raise ValueError(f"rate must be positive, not {given!r}")
        return float(given)
    if samples is not None and samples.rate:
        return samples.rate
    fitted: float | None = None if isinstance(separator, ISA) else separator.summary_["fitted_to"]["sample_rate"]
    return fitted


def _peak(values: Array) -> float:
    """The largest magnitude, or 1 if there is none to divide by."""
    return float(np.abs(values).max()) or 1.0


def _envelope(values: Array, stretches: int) -> tuple[NDArray[np.intp], Array]:
    """Places along the first axis and values there, which look like ``values`` when they are drawn."""
    if len(values) <= 2 * stretches:
        return np.arange(len(values)), values
    starts = np.arange(stretches) * len(values) // stretches
    extremes = np.stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)], axis=1)
    middles = (starts + np.append(starts[1:], len(values))) // 2
    return np.repeat(middles, 2), extremes.reshape(2 * stretches, *values.shape[1:])


def _thinned(count: int, room: float) -> slice:
    """Every so many of ``count`` labels, where there is room for only some."""
    return slice(None, None, max(math.ceil(count / room), 1))


def _rows(ax: Axes | None, names: Sequence[str]) -> Axes:
    """The axes, or new ones, with a row for each name."""
    if ax is None:
        # Callers who bring their own axes, as a server does, need no pyplot.
        import matplotlib.pyplot as plt

        height = min(_MARGIN_HEIGHT + _ROW_HEIGHT * len(names), _MOST_HEIGHT)
        _, ax = plt.subplots(figsize=(matplotlib.rcParams["figure.figsize"][0], height), layout="constrained")
    shown = _thinned(len(names), ax.bbox.height / ax.figure.dpi / _LABEL_HEIGHT)
    # A channel's name may hold a $ or an _, and is no formula.
    ax.set_yticks(range(len(names))[shown], names[shown], parse_math=False, usetex=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax


def _time_axis(ax: Axes, samples: Samples, rate: float | None) -> None:
    *joints, end = np.cumsum(samples.lengths) / (rate or 1)
    if joints:
        ax.vlines(joints, 0, 1, transform=ax.get_xaxis_transform(), colors="0.6", linewidths=0.5)
    ax.set_xlim(0, end)
    ax.set_xlabel("Time (s)" if rate else "Time (samples)")


def _name_columns(ax: Axes, places: Array, names: Sequence[str]) -> None:
    """The names are minor ticks at the top, which leaves the major ones to the lags."""
    width = ax.bbox.width / ax.figure.dpi
    shown = _thinned(len(names), width / _LABEL_HEIGHT)
    ax.xaxis.remove_overlapping_locs = False
    ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False, labeltop=True)
    rotation = 0 if len(names) * _LABEL_WIDTH <= width else 90
    ax.set_xticks(places[shown], names[shown], minor=True, rotation=rotation, usetex=False)


def _responses(ax: Axes, taps: Array, lags: Array, owners: NDArray[np.intp], names: Sequence[str], unit: str) -> None:
    """Draws taps of at most 1, lags x channels x sources, as a table of traces."""
    span = lags[-1] - lags[0]
    shifts = np.arange(len(names)) * span * (1 + _GUTTER)
    places, values = _envelope(taps, max(_STRETCHES // len(names), _FILTER_STRETCHES))
    for column, (shift, group, name) in enumerate(zip(shifts, owners, names, strict=True)):
        heights = np.arange(taps.shape[1]) - _REACH * values[:, :, column]
        traces = [np.column_stack([lags[places] + shift, height]) for height in heights.T]
        ax.add_collection(LineCollection(traces, colors=f"C{group}", linewidths=0.9, label=name), autolim=False)
    ax.set_xlim(lags[0] - span * _GUTTER / 2, lags[-1] + shifts[-1] + span * _GUTTER / 2)

    intervals = max(_MOST_LAG_TICKS // len(names), 1)
    locator = MaxNLocator(intervals, steps=[1, 2, 5, 10], integer=unit == "samples", min_n_ticks=1)
    ticks = np.asarray(locator.tick_values(lags[0], lags[-1]))
    ticks = ticks[(lags[0] <= ticks) & (ticks <= lags[-1])]
    marked = shifts[_thinned(len(names), _MOST_LAG_TICKS)]
    labels = [Formatter.fix_minus(f"{tick:g}") for tick in ticks]
    ax.set_xticks(np.add.outer(marked, ticks).ravel(), labels * len(marked))
    # A single tick gives no scale.
    extent = "" if len(ticks) > 1 else Formatter.fix_minus(f", from {lags[0]:.4g} to {lags[-1]:.4g} in each column")
    ax.set_xlabel(f"Lag ({unit}){extent}")
    _name_columns(ax, shifts + lags[0] + span / 2, names)
