"""The separations and the dereverberation that users of Python would otherwise run."""

from collections.abc import Callable

import numpy as np
import pyroomacoustics as pra
from nara_wpe.wpe import wpe_v8
from numpy.typing import NDArray
from scenes import Array
from scipy.ndimage import uniform_filter1d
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


def guided(spectra: Spectra, active: Array) -> Spectra:
    """Guided source separation (Boeddeker et al., 2018), told who speaks in each frame (talkers x frames).

    A complex angular central Gaussian mixture gives masks. They steer an MVDR beamformer over 3 s, and then weigh it.
    """
    frames, bins, channels = spectra.shape
    allowed = np.r_[active, np.ones((1, frames))]
    outputs = np.zeros((frames, bins, len(active)), complex)
    for k in range(bins):
        x = spectra[:, k]
        outer = (x[:, :, None] * x[:, None].conj()).reshape(frames, -1)
        directions = outer / (np.sum(np.abs(x) ** 2, 1, keepdims=True) + 1e-30)
        masks, distances = allowed / allowed.sum(0), np.ones_like(allowed)
        for _ in range(10):
            shapes = loaded((masks / distances @ directions).reshape(-1, channels, channels))
            distances = (np.linalg.inv(shapes).conj().reshape(len(masks), -1) @ directions.T).real.clip(1e-12)
            weights = masks.sum(1) / allowed.sum(1) / np.linalg.det(shapes).real
            masks = allowed * weights[:, None] / distances**channels
            masks /= masks.sum(0)
        starts = np.arange(0, frames, 32)
        parts = np.add.reduceat(masks[:, :, None] * outer, starts, axis=1)
        near = uniform_filter1d(parts, 7, axis=1) + 0.01 * parts.mean(1, keepdims=True)
        own = near.reshape(len(masks), -1, channels, channels)
        beams = np.linalg.solve(loaded(own.sum(0) - own[:-1]), own[:-1])
        beams = beams[..., 0] / (np.trace(beams, axis1=2, axis2=3)[..., None] + 1e-30)
        y = np.sum(beams[:, np.arange(frames) // 32].conj() * x, 2)
        outputs[:, k] = (y * np.sqrt(masks[:-1].clip(0.1)) * active).T
    return outputs


def loaded(covariances: Spectra) -> Spectra:
    """At unit trace, with a little added to the diagonal."""
    traces = np.trace(covariances, axis1=-2, axis2=-1).real[..., None, None] + 1e-30
    return np.asarray(covariances / traces + 1e-5 * np.eye(covariances.shape[-1]))


SEPARATIONS: dict[str, Callable[[Spectra, int], Spectra]] = {"OverIVA": overiva, "ILRMA": ilrma, "FastMNMF2": fastmnmf2}
