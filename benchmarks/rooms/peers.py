"""The separations and the dereverberation that users of Python would otherwise run."""

from collections.abc import Callable

import numpy as np
import pyroomacoustics as pra
from nara_wpe.wpe import wpe_v8
from numpy.typing import NDArray
from scenes import Array
from scipy.signal import istft, stft

Spectra = NDArray[np.complex128]
"""Frames x bins x channels."""

FRAMES = {"nperseg": 1024, "noverlap": 768}


def dereverberated(x: Array, delay: int = 2) -> Spectra:
    spectra = stft(x.T, **FRAMES)[2].transpose(1, 0, 2)
    return np.asarray(wpe_v8(spectra, taps=10, delay=delay, iterations=3).transpose(2, 0, 1))


def signals(spectra: Spectra, samples: int) -> Array:
    return np.asarray(istft(spectra.transpose(2, 1, 0), **FRAMES)[1].T[:samples])


def overiva(spectra: Spectra, sources: int) -> Spectra:
    return np.asarray(pra.bss.auxiva(spectra, n_src=sources, n_iter=40, model="gauss"))


def ilrma(spectra: Spectra, sources: int) -> Spectra:
    """It needs as many channels as sources, and gets the strongest components of each bin."""
    bins = spectra.transpose(1, 0, 2)
    axes = np.linalg.eigh(bins.conj().transpose(0, 2, 1) @ bins)[1][:, :, -sources:]
    y = pra.bss.ilrma((bins @ axes).transpose(1, 0, 2), n_iter=40, proj_back=False)
    return np.asarray(y * pra.bss.projection_back(y, spectra[:, :, 0]).conj())


def fastmnmf2(spectra: Spectra, sources: int) -> Spectra:
    return np.asarray(pra.bss.fastmnmf2(spectra, n_src=sources, n_iter=40))


SEPARATIONS: dict[str, Callable[[Spectra, int], Spectra]] = {"OverIVA": overiva, "ILRMA": ilrma, "FastMNMF2": fastmnmf2}
