"""Simulated recordings with their truth. The same seed gives the same samples as the command's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native, _settings
from ._samples import Array

__all__ = ["Mixture", "Muscle", "mixture", "motor_units", "room"]


class Mixture(NamedTuple):
    """A simulated recording with its truth.

    Attributes
    ----------
    observations : ndarray of samples x sensors
        What the sensors record.
    sources : ndarray of samples x sources
        The true sources, group by group.
    groups : list of int
        The dimension of each group.
    taps : ndarray of lags x sensors x sources
        The mixing filter: ``taps[l]`` multiplies the sources at ``t - l``.
    rate : float or None
        The sample rate in hertz, if the sources have one.
    """

    observations: Array
    sources: Array
    groups: list[int]
    taps: Array
    rate: float | None


class Muscle(NamedTuple):
    """A simulated surface EMG with its truth.

    Attributes
    ----------
    observations : ndarray of samples x electrodes
        What the electrodes record.
    firings : list of ndarray
        For each motor unit, the samples at which it fires.
    rate : float
        The sample rate in hertz.
    """

    observations: Array
    firings: list[NDArray[np.intp]]
    rate: float


def mixture(
    name: str = "letters",
    samples: int = 20_000,
    *,
    filter_length: int = 6,
    sensors: int | None = None,
    snr: float | None = None,
    decay: float | None = None,
    seed: int = 0,
) -> Mixture:
    """Return independent sources behind a random filter.

    Parameters
    ----------
    name : str
        As for ``ubssd simulate``: ``"geom"``, ``"letters"``, ``"faces"``, ``"bands"``, ``"letters:AB+helix"``, ...
    samples : int
        The length.
    filter_length : int
        The filter's taps; 1 for an instantaneous mixture.
    sensors : int, optional
        Twice the sources' dimension by default.
    snr : float, optional
        How far the sensor noise lies below the signal, in dB. By default there is none.
    decay : float, optional
        The taps fade as ``exp(-lag / decay)``.
    seed : int
        The seed of the sources, the filter and the noise.

    Returns
    -------
    Mixture
        The observations, samples x sensors, with the sources, their groups and the filter.
    """
    mixing = {
        "filter_length": _settings.whole("filter_length", filter_length, 1),
        "sensors": _settings.optional_whole("sensors", sensors, 1),
        "snr": _settings.optional_number("snr", snr),
        "decay": _settings.optional_number("decay", decay),
        "seed": _settings.seed(seed),
    }
    return Mixture(*_native.mixture(name, _settings.whole("samples", samples, 1), mixing))


def room(
    samples: int = 192_000,
    *,
    talkers: int = 2,
    sensors: int = 6,
    reverberation: float = 0.3,
    rate: float = 16_000,
    snr: float | None = 40,
    seed: int = 0,
) -> Mixture:
    """Return synthetic talkers in a random room.

    Parameters
    ----------
    samples : int
        The length.
    talkers, sensors : int
        How many people speak, and how many microphones hear them.
    reverberation : float
        The seconds in which sound falls by 60 dB.
    rate : float
        The sample rate in hertz.
    snr : float or None
        How far the sensor noise lies below the signal, in dB. None gives no noise.
    seed : int
        The seed of the voices, the room and the noise.

    Returns
    -------
    Mixture
        The observations, samples x microphones, with the dry voices and the room's responses.
    """
    scene = {
        "talkers": _settings.whole("talkers", talkers, 1),
        "sensors": _settings.whole("sensors", sensors, 1),
        "reverberation": _settings.number("reverberation", reverberation),
        "rate": _settings.number("rate", rate),
        "snr": _settings.optional_number("snr", snr),
        "seed": _settings.seed(seed),
    }
    return Mixture(*_native.room(_settings.whole("samples", samples, 1), scene))


def motor_units(
    units: int = 10, samples: int = 20_480, *, rate: float = 2048, snr: float | None = 20, seed: int = 0
) -> Muscle:
    """Return motor units under a grid of electrodes.

    Parameters
    ----------
    units : int
        How many fire.
    samples : int
        The length.
    rate : float
        The sample rate in hertz.
    snr : float or None
        How far the sensor noise lies below the signal, in dB. None gives no noise.
    seed : int
        The seed of the units, their firings and the noise.

    Returns
    -------
    Muscle
        The observations, samples x electrodes, with each unit's firings.
    """
    counts = _settings.whole("units", units, 1), _settings.whole("samples", samples, 1)
    hertz, noise = _settings.number("rate", rate), _settings.optional_number("snr", snr)
    observations, firings = _native.motor_units(*counts, hertz, noise, _settings.seed(seed))
    return Muscle(observations, [np.array(times, dtype=np.intp) for times in firings], hertz)
