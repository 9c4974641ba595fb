"""
A mother and her child
======================

Electrodes on the abdomen of a pregnant woman record her heart and, far more faintly, her child's. Each heart is a
train of pulses, and every pulse leaves the same waveform on the leads. The separator finds both trains in the raw
recording, and is told only the sample rate.

``ubssd`` is a research tool. It is not a medical device.
"""

# %%
# The recording
# -------------
# Each heart is simulated as an electric dipole in three dimensions, whose P, Q, R, S and T waves point in different
# directions. Four leads see both dipoles, and also drift, mains hum and noise.
#
# The tall spikes are the mother's. The child's beats, at the marks below the traces, are small and easily missed.

import matplotlib.pyplot as plt
import numpy as np
import ubssd
import ubssd.plot
from numpy.typing import NDArray

rate, seconds, leads = 500, 30, 4
time = np.arange(seconds * rate) / rate
rng = np.random.default_rng(0)

# The delay and the width of each wave of an adult, in seconds, and its height.
WAVES = [
    (-0.16, 0.025, 0.05),
    (-0.025, 0.008, 0.25),
    (0.0, 0.01, 1.0),
    (0.025, 0.009, 0.35),
    (0.25, 0.05, 0.1),
]


def heart(per_minute: float, duration: float, size: float) -> tuple[NDArray[np.float64], ...]:
    """Return the times of the beats, and what the leads see. An adult's ``duration`` is 1."""
    intervals = 60 / per_minute * (1 + 0.03 * rng.standard_normal(3 * seconds))
    beats = np.cumsum(intervals)
    beats = beats[beats < seconds - 0.2]
    since = (time[:, None] - beats) / duration
    waves = [
        height * np.exp(-0.5 * ((since - delay) / width) ** 2).sum(axis=1)
        for delay, width, height in WAVES
    ]
    dipole = np.column_stack(waves) @ rng.standard_normal((len(WAVES), 3))
    seen = dipole @ rng.standard_normal((3, leads))
    return beats, size * seen / np.abs(seen).max()


mother_beats, mother = heart(per_minute=75, duration=1.0, size=150)
child_beats, child = heart(per_minute=140, duration=0.5, size=20)
drift = 20 * np.sin(2 * np.pi * 0.25 * time[:, None] + rng.uniform(0, 2 * np.pi, leads))
hum = 2 * np.sin(2 * np.pi * 50 * time)[:, None]
x = mother + child + drift + hum + 1.5 * rng.standard_normal((len(time), leads))

_, axes = plt.subplots(leads, figsize=(8, 4.5), sharex=True, layout="constrained")
for lead, ax in enumerate(axes):
    ax.plot(time, x[:, lead], color="0.3", linewidth=0.7)
    bottom_edge = np.full(len(child_beats), 0.04)
    ax.plot(child_beats, bottom_edge, "C1^", markersize=4, transform=ax.get_xaxis_transform())
    ax.set(ylabel=f"Lead {lead + 1} (µV)", ymargin=0.15)
axes[-1].set(xlabel="Time (s)", xlim=(10, 15))

# %%
# Two trains of pulses
# --------------------
# Each train is one *group*, which is this package's word for an independent source. The verdict says whether the
# trains are clear. It does not say whose they are, so look at their rates: the child's heart is the faster.

separator = ubssd.Separator(rate=rate).fit(x)
print(f"method: {separator.summary_['method']}, verdict: {separator.verdict_}")

trains = separator.pulse_trains(x)
for name, train in zip(separator.get_feature_names_out(), trains, strict=True):
    per_minute = 60 * rate / np.median(np.diff(train.samples))
    print(f"{name}: {len(train.samples)} beats, {per_minute:.0f} a minute")

# %%
# Each source has one sharp peak for each beat of its heart. The pulses that were picked from the sources stand under
# the true beats, which are the black marks, even where the two hearts beat at nearly the same moment.

# sphinx_gallery_thumbnail_number = 2
_, (top, bottom) = plt.subplots(
    2, figsize=(8, 4.5), sharex=True, height_ratios=[3, 2], layout="constrained"
)
ubssd.plot.sources(separator, x, ax=top).set(title="Sources", xlabel="")
ubssd.plot.pulses(separator, x, ax=bottom).set(title="Pulses", xlim=(10, 15))
for row, beats in enumerate([mother_beats, child_beats]):
    bottom.plot(beats, np.full(len(beats), row - 0.35), "kv", markersize=4)

# %%
# The waveforms
# -------------
# For pulses, the mixing filter is the waveform that one beat leaves on each lead. Each column is scaled by itself. The
# child's beat is the shorter one.

ubssd.plot.mixing_filter(separator)

# %%
# The child alone
# ---------------
# The *image* of a group is what the sensors would have recorded of it alone, in their own units. The child's image has
# the spikes of the simulated truth, without the mother or the drift. Some noise remains between the beats.

image = separator.images(x)[1]
lead = int(np.ptp(child, axis=0).argmax())

_, ax = plt.subplots(figsize=(8, 2.6), layout="constrained")
ax.plot(time, child[:, lead], color="0.75", linewidth=3, label="truth")
ax.plot(time, image[:, lead], color="C1", linewidth=1, label="image")
ax.set(xlabel="Time (s)", ylabel=f"Lead {lead + 1} (µV)", xlim=(10, 12.5))
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %%
# With your own recording
# -----------------------
# Give it the raw leads, without filtering, and leave out any channel that is no ECG. If another method is chosen,
# ask for this one with ``method="pulses"``. :doc:`/biosignals` has the results on real recordings.
#
# .. code-block:: python
#
#     recording = ubssd.read("abdomen.edf")  # or a WFDB header, a MAT file, a table, ...
#     separator = ubssd.Separator().fit(recording)
#     ubssd.plot.pulses(separator, recording)
