"""Prints the table of neurons in docs/biosignals.md, from recordings that SpikeInterface simulates."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mountainsort5
import numpy as np
from preparation import Array
from run import separate
from spikeinterface.comparison import compare_sorter_to_ground_truth
from spikeinterface.core import NumpyRecording, NumpySorting, generate_ground_truth_recording
from spikeinterface.preprocessing import bandpass_filter, whiten

SECONDS = 30.0
RATE = 25_000.0
# The deviation of the noise that SpikeInterface adds.
NOISE = 5.0
# Channels and neurons.
ELECTRODES = [(1, 2), (4, 5), (4, 10), (16, 12)]
# A neuron counts if its peak is so many deviations of the noise, and is found if its accuracy is above the second.
LEAST_PEAK = 5.0
FOUND = 0.9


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
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103, 104, 105])
    options = parser.parse_args()
    sorters: dict[str, Callable[[Any], Any]] = {
        "MountainSort 5": mountainsort,
        "`ubssd`": partial(ours, options.binary),
    }
    lines = ["| channels | neurons | sorter | found | mean accuracy | false trains | seconds |", "|---" * 7 + "|"]
    for channels, neurons in ELECTRODES:
        for name, sort in sorters.items():
            accuracies, false, seconds = [], 0, 0.0
            for seed in options.seeds:
                recording, truth = generate_ground_truth_recording([SECONDS], RATE, channels, neurons, seed=seed)
                start = time.perf_counter()
                found = sort(recording)
                seconds += (time.perf_counter() - start) / len(options.seeds)
                accuracy, wrong = scores(found, truth)
                accuracies.append(accuracy[np.abs(recording.templates).max((1, 2)) >= LEAST_PEAK * NOISE])
                false += wrong
            accuracy = np.concatenate(accuracies)
            figures = f"{(accuracy > FOUND).sum()} of {len(accuracy)} | {accuracy.mean():.2f} | {false} | {seconds:.0f}"
            lines.append(f"| {channels} | {neurons} | {name} | {figures} |")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
