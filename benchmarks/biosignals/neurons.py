"""Prints the table of neurons in docs/biosignals.md, from recordings that SpikeInterface simulates."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import mountainsort5
import numpy as np
from preparation import Array
from run import separate
from spikeinterface.comparison import compare_sorter_to_ground_truth
from spikeinterface.core import InjectTemplatesRecording, NumpyRecording, NumpySorting, generate_ground_truth_recording
from spikeinterface.preprocessing import bandpass_filter, whiten

SECONDS = 30.0
RATE = 25_000.0
# The deviation of the noise that SpikeInterface adds.
NOISE = 5.0
# The samples of its waveforms before their peak.
BEFORE_THE_PEAK = 25
# Channels and neurons.
ELECTRODES = [(1, 2), (4, 5), (4, 10), (16, 12)]
# A neuron counts if its peak is so many deviations of the noise, and is found if its accuracy is above the second.
LEAST_PEAK = 5.0
FOUND = 0.9


def steady(channels: int, neurons: int, seed: int) -> tuple[Any, Any]:
    """A recording and its true spikes, which come at random and all have one size."""
    recording, truth = generate_ground_truth_recording([SECONDS], RATE, channels, neurons, seed=seed)
    return recording, truth


def bursting(channels: int, neurons: int, seed: int) -> tuple[Any, Any]:
    """The same neurons in bursts of 1 to 6 spikes, 5 to 25 ms apart, that shrink towards 60 to 75% of the first."""
    plain, rng, spikes = steady(channels, neurons, seed)[0], np.random.default_rng(seed), []
    for neuron in range(neurons):
        now, loss = 0.0, rng.uniform(0.25, 0.4)
        while (now := now + 0.05 + rng.exponential(0.45)) < SECONDS - 0.2:
            for place in range(rng.integers(1, 7)):
                spikes.append((round(now * RATE), neuron, 1 - loss * (1 - 0.5**place)))
                now += rng.uniform(0.005, 0.025)
    samples, labels, sizes = np.array(sorted(spikes)).T
    truth = NumpySorting.from_samples_and_labels([samples.astype(int)], [labels.astype(int)], RATE)
    noise = NumpyRecording(rng.normal(0, NOISE, (round(SECONDS * RATE), channels)).astype("float32"), RATE)
    recording = InjectTemplatesRecording(truth, plain.templates, BEFORE_THE_PEAK, sizes.astype("float32"), noise)
    recording.set_dummy_probe_from_locations(plain.get_channel_locations())
    return recording, truth


def ours(binary: Path, recording: Any) -> Any:
    pulses = separate(binary, recording.get_traces(), RATE).pulses
    return NumpySorting.from_samples_and_labels([pulses[:, 1].astype(int) - 1], [pulses[:, 0].astype(int)], RATE)


def mountainsort(recording: Any) -> Any:
    """As its documentation advises: filtered, whitened, and through scheme 2."""
    white = NumpyRecording(whiten(bandpass_filter(recording, 300, 6000, dtype="float32"), seed=0).get_traces(), RATE)
    white.set_dummy_probe_from_locations(recording.get_channel_locations())
    settings = mountainsort5.Scheme2SortingParameters(phase1_detect_channel_radius=150, detect_channel_radius=50)
    return mountainsort5.sorting_scheme2(white, sorting_parameters=settings)


def scores(found: Any, truth: Any) -> tuple[Array, int]:
    """The accuracy for each neuron, and the number of trains that are no neuron's by half."""
    if not found.get_num_units():
        return np.zeros(truth.get_num_units()), 0
    agreement = np.asarray(compare_sorter_to_ground_truth(truth, found).agreement_scores)
    return agreement.max(1), int((agreement.max(0) < 0.5).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/ubssd"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[201, 202, 203, 204, 205])
    options = parser.parse_args()
    sorters: dict[str, Callable[[Any], Any]] = {
        "MountainSort 5": mountainsort,
        "`ubssd`": partial(ours, options.binary),
    }
    lines = ["| firing | channels | neurons | sorter | found | mean accuracy | false trains | seconds |"]
    lines.append("|---" * 8 + "|")
    for firing, (channels, neurons) in product([steady, bursting], ELECTRODES):
        for name, sort in sorters.items():
            accuracies, false, seconds = [], 0, 0.0
            for seed in options.seeds:
                recording, truth = firing(channels, neurons, seed)
                start = time.perf_counter()
                found = sort(recording)
                seconds += (time.perf_counter() - start) / len(options.seeds)
                accuracy, wrong = scores(found, truth)
                accuracies.append(accuracy[np.abs(recording.templates).max((1, 2)) >= LEAST_PEAK * NOISE])
                false += wrong
            accuracy = np.concatenate(accuracies)
            figures = f"{(accuracy > FOUND).sum()} of {len(accuracy)} | {accuracy.mean():.2f} | {false} | {seconds:.0f}"
            lines.append(f"| {firing.__name__} | {channels} | {neurons} | {name} | {figures} |")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
