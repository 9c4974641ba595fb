"""Seeded recordings of talkers and music in simulated rooms, with their truth."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve, istft, resample_poly, stft

Array = NDArray[np.float64]
RATE = 16_000
SOUND_SPEED = 343.0
EARLY_SECONDS = 0.05


def read(path: Path) -> Array:
    """Samples x channels at `RATE`."""
    x, rate = soundfile.read(path, always_2d=True)
    return np.asarray(resample_poly(x, RATE, rate))


@dataclass(frozen=True)
class Room:
    size: Array
    reverberation: float
    microphones: Array
    seats: Array

    @staticmethod
    def random(rng: Generator, seats: int, microphones: int) -> "Room":
        """A circle or a line of microphones, and seats 1 to 1.8 m from it and at least 26° apart."""
        size = rng.uniform([4.5, 4.2, 2.6], [8, 6.5, 3.4])
        centre = np.r_[rng.uniform(2, size[:2] - 2), rng.uniform(0.9, 1.3)]
        places = np.arange(microphones)
        if microphones > 2 and rng.random() < 0.5:
            offsets = rng.uniform(0.05, 0.15) * np.exp(2j * np.pi * places / microphones)
            span = 2 * np.pi
        else:
            offsets = rng.uniform(0.04, 0.08) * (places - places.mean()) + 0j
            span = np.pi
        share = span / seats
        angles = share * np.arange(seats) + rng.uniform(0, max(share - np.radians(26), 0), seats)
        around = rng.uniform(1, 1.8, seats) * np.exp(1j * rng.permutation(angles))
        return Room(
            size,
            rng.uniform(0.2, 0.6),
            centre + np.c_[offsets.real, offsets.imag, np.zeros(microphones)],
            centre + np.c_[around.real, around.imag, rng.uniform(0.1, 0.5, seats)],
        )

    def responses(self) -> list[Array]:
        """For each seat, taps x microphones."""
        absorption, order = pra.inverse_sabine(self.reverberation, self.size)
        box = pra.ShoeBox(self.size, fs=RATE, materials=pra.Material(absorption), max_order=min(order, 50))
        for seat in self.seats:
            box.add_source(seat)
        box.add_microphone_array(self.microphones.T)
        box.compute_rir()
        taps = min(len(response) for row in box.rir for response in row)
        return [np.array([row[k][:taps] for row in box.rir]).T for k in range(len(self.seats))]


@dataclass(frozen=True)
class Scene:
    x: Array
    dry: Array
    """What each seat emits, samples x seats."""
    early: Array
    """`x` without what arrives 50 ms or more after the direct sound."""
    images: list[Array]
    scored: slice


def play(rng: Generator, dry: Array, responses: list[Array]) -> Scene:
    """Each column of `dry` through its response, within 3 dB of one level, with noise 25 to 50 dB below."""
    images, early = [], []
    for signal, response in zip(dry.T, responses, strict=True):
        scaled = response * 10 ** (rng.uniform(-3, 3) / 20) / np.linalg.norm(response)
        end = np.abs(scaled[:, 0]).argmax() + int(EARLY_SECONDS * RATE)
        images.append(fftconvolve(signal[:, None], scaled, axes=0)[: len(dry)])
        early.append(fftconvolve(signal[:, None], scaled[:end], axes=0)[: len(dry)])
    x = np.sum(images, 0)
    noise = x.std() * 10 ** (-rng.uniform(25, 50) / 20) * rng.standard_normal(x.shape)
    return Scene(x + noise, dry, np.sum(early, 0) + noise, images, slice(0, len(dry)))


def speech(rng: Generator, voice: Array, seconds: float) -> Array:
    """A stretch of a voice from anywhere in it, at a speed within 6% of its own."""
    varied = resample_poly(np.roll(voice, rng.integers(len(voice))), rng.integers(47, 54), 50)
    return np.asarray(np.resize(varied, int(seconds * RATE)) / varied.std())


def chosen(rng: Generator, voices: list[Array], count: int) -> list[Array]:
    return [voices[k] for k in rng.choice(len(voices), count, replace=False)]


def talking(rng: Generator, voices: list[Array], count: int, seconds: float = 10) -> Array:
    return np.column_stack([speech(rng, voice, seconds) for voice in chosen(rng, voices, count)])


def party(rng: Generator, voices: list[Array], talkers: int, microphones: int) -> Scene:
    """Everyone talks at once, for 10 s."""
    return play(rng, talking(rng, voices, talkers), Room.random(rng, talkers, microphones).responses())


def turns(rng: Generator, voices: list[Array], seconds: float) -> Array:
    """The voices take turns of 2 to 7 s, which overlap by up to a fifth."""
    dry, start, turn = np.zeros((int((seconds + 7) * RATE), len(voices))), 0, 0
    while start < seconds * RATE:
        said = speech(rng, voices[turn % len(voices)], rng.uniform(2, 7))
        dry[start : start + len(said), turn % len(voices)] += said
        start, turn = start + int(rng.uniform(0.8, 1.05) * len(said)), turn + 1
    return dry[: int(seconds * RATE)]


def conversation(rng: Generator, voices: list[Array], talkers: int, microphones: int) -> Scene:
    """About two turns each."""
    dry = turns(rng, chosen(rng, voices, talkers), 9 * talkers)
    return play(rng, dry, Room.random(rng, talkers, microphones).responses())


def meeting(rng: Generator, voices: list[Array], microphones: int, seconds: float = 180) -> Scene:
    """Two take turns, and a third speaks once for 8 s. The half minute around that is scored."""
    *regulars, guest = chosen(rng, voices, 3)
    dry = np.c_[turns(rng, regulars, seconds), np.zeros(int(seconds * RATE))]
    start = int(rng.uniform(15, seconds - 25) * RATE)
    dry[start + RATE : start + 7 * RATE] = 0
    dry[start : start + 8 * RATE, 2] = speech(rng, guest, 8)
    scene = play(rng, dry, Room.random(rng, 3, microphones).responses())
    return replace(scene, scored=slice(start - 11 * RATE, start + 19 * RATE))


def in_diffuse_noise(
    rng: Generator, voices: list[Array], talkers: int, microphones: int, snr: float, babble: bool
) -> Scene:
    """A party in an isotropic field of ten voices played backwards, or of steady noise with their spectrum."""
    room = Room.random(rng, talkers, microphones)
    scene = play(rng, talking(rng, voices, talkers), room.responses())
    crowd = [np.sum([speech(rng, voices[k % len(voices)][::-1], 10) for k in range(10)], 0) for _ in range(microphones)]
    hertz, _, spectra = stft(np.array(crowd), RATE, nperseg=1024)
    if not babble:
        level = np.sqrt(np.mean(np.abs(spectra) ** 2, (0, 2), keepdims=True))
        spectra = level * (rng.standard_normal(spectra.shape) + 1j * rng.standard_normal(spectra.shape))
    distances = np.linalg.norm(room.microphones[:, None] - room.microphones, axis=2)
    coherence = np.sinc(2 * hertz[:, None, None] * distances / SOUND_SPEED) + 1e-6 * np.eye(microphones)
    field = np.linalg.cholesky(coherence) @ spectra.transpose(1, 0, 2)
    noise = istft(field.transpose(1, 0, 2), nperseg=1024)[1].T[: len(scene.x)]
    noise *= scene.x.std() / noise.std() * 10 ** (-snr / 20)
    return replace(scene, x=scene.x + noise, early=scene.early + noise)


def with_a_move(rng: Generator, voices: list[Array], microphones: int, metres: float) -> Scene:
    """The first of two talkers moves sideways, between 4 and 8 s into 12."""
    room, dry = Room.random(rng, 2, microphones), talking(rng, voices, 2, 12)
    sideways = np.cross(room.seats[0] - room.microphones.mean(0), [0, 0, 1])
    seat = np.clip(room.seats[0] + metres * sideways / np.linalg.norm(sideways), 0.1, room.size - 0.1)
    before = np.arange(len(dry)) < rng.uniform(4, 8) * RATE
    emitted = np.c_[dry[:, 0] * before, dry[:, 1], dry[:, 0] * ~before]
    return replace(play(rng, emitted, replace(room, seats=np.r_[room.seats, [seat]]).responses()), dry=dry)


def clipped(scene: Scene, share: float) -> Scene:
    rail = np.quantile(np.abs(scene.x), 1 - share)
    return replace(scene, x=scene.x.clip(-rail, rail))


def on_two_clocks(scene: Scene, ppm: float, late_seconds: float = 0) -> Scene:
    """The second half of the microphones samples this much faster, and starts this much later."""
    half, samples = scene.x.shape[1] // 2, len(scene.x)
    fine = np.pad(resample_poly(scene.x[:, half:], 4, 1, window=("kaiser", 9)), ((0, 12 * RATE), (0, 0)))
    times = np.arange(samples) / (1 + 1e-6 * ppm) + late_seconds * RATE
    return replace(scene, x=np.c_[scene.x[:, :half], CubicSpline(np.arange(len(fine)), fine)(4 * times)])


def concert(rng: Generator, pieces: list[Array], microphones: int) -> Scene:
    """15 s of each piece, in mono from a loudspeaker of its own."""
    starts = [rng.integers(len(piece) - 15 * RATE) for piece in pieces]
    dry = np.column_stack([piece[at : at + 15 * RATE].mean(1) for piece, at in zip(pieces, starts, strict=True)])
    return play(rng, dry / dry.std(0), Room.random(rng, len(pieces), microphones).responses())
