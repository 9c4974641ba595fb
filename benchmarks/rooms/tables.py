"""The tables of docs/rooms.md, each as its heading row and then its rows."""

import subprocess
import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import peers
import scenes
import soundfile
from measures import Run, closeness, diarisation_error, scene_sdrs, sdrs, separate, speaking
from numpy.random import Generator
from scenes import RATE, Array, Scene
from scipy.ndimage import maximum_filter1d
from scipy.signal import resample_poly

Table = Iterator[list[object]]
Draw = Callable[[Generator], Scene]


@dataclass(frozen=True)
class Bench:
    binary: Path
    voices: list[Array]
    pieces: list[Array]
    recordings: list[Path]
    rooms: int

    def draws(self, name: str, draw: Draw) -> list[Scene]:
        return [draw(np.random.default_rng([seed, zlib.crc32(name.encode())])) for seed in range(self.rooms)]

    def runs(self, name: str, draw: Draw, *flags: str) -> list[tuple[Scene, Run]]:
        return [(scene, separate(self.binary, scene.x, *flags)) for scene in self.draws(name, draw)]

    def talk(self, kind: Callable[..., Scene], *arguments: object) -> Draw:
        return lambda rng: kind(rng, self.voices, *arguments)


def mean(values: object) -> str:
    return f"{np.mean(np.asarray(values)):.1f}".replace("-", "−")


def tally(flags: list[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}"


def counted(scene: Scene, run: Run) -> bool:
    return bool(len(run.summary["groups"]) == scene.dry.shape[1])


def with_peers(x: Array, sources: int) -> list[Array]:
    outputs, spectra = [], peers.dereverberated(x)
    for method in peers.SEPARATIONS.values():
        np.random.seed(0)  # pyroomacoustics starts from the global generator.
        outputs.append(peers.signals(method(spectra, sources), len(x)))
    return outputs


def with_overiva(x: Array, sources: int) -> Array:
    return peers.signals(peers.overiva(peers.dereverberated(x), sources), len(x))


def recording(folder: Path) -> tuple[Array, Array, int]:
    """Its microphones, its dry talkers and its rate."""
    files = sorted(folder.glob("*.wav"))
    sources = [path for path in files if "src" in path.name or "source" in path.name]
    x, dry = (
        np.column_stack([soundfile.read(path)[0] for path in paths])
        for paths in ([path for path in files if path not in sources], sources)
    )
    return x, dry, soundfile.info(files[0]).samplerate


def recorded(bench: Bench) -> Table:
    yield ["recording", "microphone", *peers.SEPARATIONS, "`ubssd`", "verdict"]
    for folder in bench.recordings:
        x, dry, rate = recording(folder)
        run = separate(bench.binary, x, rate=rate)
        scores = [mean(sdrs(dry, y)) for y in (x[:, :1], *with_peers(x, dry.shape[1]), run.sources)]
        yield [folder.name, *scores, run.summary["verdict"]]


def talkers(bench: Bench) -> Table:
    yield ["talkers", "microphone", *peers.SEPARATIONS, "`ubssd`", "counted"]
    for count, microphones in [(2, 2), (2, 4), (3, 4), (3, 6)]:
        name = f"{count} on {microphones} microphones"
        runs = bench.runs(name, bench.talk(scenes.party, count, microphones))
        scores = [
            [scene_sdrs(scene, y) for y in (scene.x[:, :1], *with_peers(scene.x, count), run.sources)]
            for scene, run in runs
        ]
        yield [name, *map(mean, np.swapaxes(scores, 0, 1)), tally([counted(*run) for run in runs])]


def conversations(bench: Bench) -> Table:
    yield ["talkers", "FastMNMF2", "cACGMM + MVDR", "`ubssd`", "counted", "called good", "mistimed"]
    for count, microphones in [(3, 2), (4, 2), (5, 3), (6, 4)]:
        name, scores = f"{count} on {microphones} microphones", []
        runs = bench.runs(f"in turns, {name}", bench.talk(scenes.conversation, count, microphones))
        for scene, run in runs:
            spectra = peers.dereverberated(scene.x)
            active = maximum_filter1d(speaking(np.pad(scene.dry, ((0, 256), (0, 0))), 256), 9, axis=1)
            active = np.pad(active, ((0, 0), (0, len(spectra))))[:, : len(spectra)]
            np.random.seed(0)
            outputs = [peers.fastmnmf2(spectra, count), peers.guided(spectra, active)]
            scores.append(
                [scene_sdrs(scene, y) for y in (*(peers.signals(y, len(scene.x)) for y in outputs), run.sources)]
            )
        yield [
            name,
            *map(mean, np.swapaxes(scores, 0, 1)),
            tally([counted(*run) for run in runs]),
            sum(run.summary["verdict"] == "good" for _, run in runs),
            f"{np.mean([diarisation_error(*run) for run in runs]):.0%}",
        ]


def noise(bench: Bench) -> Table:
    yield ["diffuse noise", "SDR", "with `--denoise`", "suggested"]
    for snr in (5, 10, 20, 40):
        draw = bench.talk(scenes.in_diffuse_noise, 2, 4, snr, False)
        plain, denoised = (bench.runs("noise", draw, *flags) for flags in ((), ("--denoise",)))
        scores = [mean([scene_sdrs(scene, run.sources) for scene, run in runs]) for runs in (plain, denoised)]
        yield [f"{snr} dB below", *scores, tally(["noisy" in run.codes for _, run in plain])]


def faults(bench: Bench) -> Table:
    yield ["recording", "SDR", "counted", "wrong count with confidence over 0.4", "called good", "finding"]
    two, noisy, move = bench.talk(scenes.party, 2, 4), partial(bench.talk, scenes.in_diffuse_noise), scenes.with_a_move
    cases: dict[str, tuple[Draw, str]] = {
        "2 talkers on 4 microphones": (two, ""),
        "with babble 10 dB below": (noisy(2, 4, 10, True), ""),
        "with diffuse noise 5 dB below": (noisy(2, 4, 5, False), ""),
        "with 0.5% of the samples clipped": (lambda rng: scenes.clipped(two(rng), 0.005), "clipping"),
        "on two clocks, 50 ppm apart": (lambda rng: scenes.on_two_clocks(two(rng), 50), "other-clock"),
        "one moves by 10 cm": (bench.talk(move, 4, 0.1), "moved"),
        "one moves by 1 m": (bench.talk(move, 4, 1), "changed-seat"),
        "1 talker on 4 microphones, babble 5 dB below": (noisy(1, 4, 5, True), ""),
        "3 talkers on 2 microphones": (bench.talk(scenes.party, 3, 2), "crowded"),
    }
    for name, (draw, code) in cases.items():
        runs = bench.runs("faults", draw)
        yield [
            name,
            mean([scene_sdrs(scene, run.sources) for scene, run in runs]),
            tally([counted(*run) for run in runs]),
            sum(not counted(scene, run) and run.summary["count_confidence"] > 0.4 for scene, run in runs),
            sum(run.summary["verdict"] == "good" for _, run in runs),
            code and f"`{code}` in {sum(code in run.codes for _, run in runs)}",
        ]


def dry(bench: Bench) -> Table:
    yield ["talkers", "recording", "WPE", "`--dry`"]
    for count, microphones in [(1, 1), (1, 4), (2, 2), (2, 6)]:
        name, scores = f"{count} on {microphones}", []
        for scene, run in bench.runs(name, bench.talk(scenes.party, count, microphones), "--dry"):
            peer = peers.signals(peers.dereverberated(scene.x, delay=3), len(scene.x))
            scores.append([closeness(scene.early, y) for y in (scene.x, peer, run.dry) if y is not None])
        yield [name, *map(mean, np.transpose(scores))]


def music(bench: Bench) -> Table:
    yield ["pieces", "microphone", "its own image there", "OverIVA", "`ubssd`", "counted"]
    for microphones in (4, 8) if bench.pieces else ():
        name, scores = f"{len(bench.pieces)} on {microphones} microphones", []
        runs = bench.runs(name, partial(scenes.concert, pieces=bench.pieces, microphones=microphones))
        for scene, run in runs:
            peer = with_overiva(scene.x, len(bench.pieces))
            alone = np.column_stack([image[:, 0] for image in scene.images])
            scores.append([scene_sdrs(scene, y) for y in (scene.x[:, :1], alone, peer, run.sources)])
        yield [name, *map(mean, np.swapaxes(scores, 0, 1)), tally([counted(*run) for run in runs])]


def timed(command: str, folder: str) -> tuple[float, float]:
    """The seconds and the peak MiB of a pipeline's one `TIME` command."""
    line = command.replace("TIME", "/usr/bin/time -f '%e %M' -o cost")
    subprocess.run(line, shell=True, check=True, cwd=folder, capture_output=True)
    seconds, kibibytes = map(float, (Path(folder) / "cost").read_text().split())
    return seconds, kibibytes / 1024


def cost(bench: Bench) -> Table:
    yield ["recording", "times as fast as the sound", "peak memory, MiB"]
    meeting = bench.talk(scenes.meeting, 6, 60)(np.random.default_rng(0)).x
    table = bench.talk(scenes.conversation, 4, 2)(np.random.default_rng(0)).x
    for talkers, x, rate, minutes in [
        (3, meeting, RATE, 1),
        (3, meeting, RATE, 60),
        (3, meeting, 3 * RATE, 1),
        (4, table, RATE, 1),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            once = resample_poly(0.7 * x / np.abs(x).max(), rate, RATE).astype(np.float32)
            soundfile.write(Path(folder) / "in.wav", np.resize(once, (60 * minutes * rate, x.shape[1])), rate)
            for name, command in {
                "separate": f"TIME {bench.binary} separate in.wav -o out",
                "apply": f"cat in.wav | TIME {bench.binary} apply out - -o - >/dev/null",
            }.items():
                seconds, memory = timed(command, folder)
                label = f"`{name}`, {talkers} on {x.shape[1]}, {minutes} min at {rate // 1000} kHz"
                yield [label, mean(60 * minutes / seconds), round(memory)]


TABLES: dict[str, Callable[[Bench], Table]] = {
    table.__name__: table for table in (recorded, talkers, conversations, noise, faults, dry, music, cost)
}
