"""
A conversation
==============

Three people talk in a reverberant room, and only two microphones hear them. No fixed filter can separate more sources
than there are sensors. But people take turns, and the method ``conversation`` uses that: it learns how each seat
sounds while its talker speaks alone. The separator is told only the sample rate.
"""

# %%
# The recording
# -------------
# :func:`ubssd.datasets.room` gives synthetic voices, and the room's response from each seat to each microphone. The
# script below says who speaks when. Some turns begin before the last one has ended.
#
# The two microphones look much alike, and neither shows who is speaking.

import matplotlib.pyplot as plt
import numpy as np
import ubssd
import ubssd.plot
from scipy.signal import fftconvolve

rate, seconds = 8000, 28
script = {
    "Ann": [(0.0, 3.5), (11.4, 14.0), (20.3, 22.5)],
    "Ben": [(3.8, 7.7), (16.4, 20.0), (22.8, 25.0)],
    "Cleo": [(7.0, 11.0), (14.3, 17.0), (25.2, 28.0)],
}

room = ubssd.datasets.room(seconds * rate, talkers=3, sensors=2, reverberation=0.25, rate=rate)
time = np.arange(seconds * rate) / rate
speaks = np.column_stack(
    [sum((start <= time) & (time < stop) for start, stop in own) for own in script.values()]
)
voices = room.sources * speaks
x = fftconvolve(voices[:, None, :], room.taps, axes=0)[: len(time)].sum(axis=2)
x += 0.01 * x.std() * np.random.default_rng(0).standard_normal(x.shape)

_, axes = plt.subplots(2, figsize=(8, 2.8), sharex=True, sharey=True, layout="constrained")
for number, (ax, microphone) in enumerate(zip(axes, x.T, strict=True), 1):
    ax.plot(time, microphone, color="0.3", linewidth=0.5)
    ax.set(ylabel=f"Mic. {number}", yticks=[])
axes[-1].set(xlabel="Time (s)", xlim=(0, seconds))

# %%
# One track for each talker
# -------------------------
# The separator chooses the method, counts the talkers and judges its result. Each talker is one *group*, which is
# this package's word for an independent source.

separator = ubssd.Separator(rate=rate).fit(x)
print("method:", separator.summary_["method"])
print("talkers:", len(separator.groups_))
print("verdict:", separator.verdict_)

# %%
# Each track is silent while only the others speak. The turns that were found, in the middle, follow the script, at the
# bottom, and they overlap where it does. The groups are ordered by their power, so their order need not be the
# script's. A long pause for breath splits a turn.

# sphinx_gallery_thumbnail_number = 2
_, (top, middle, bottom) = plt.subplots(
    3, figsize=(8, 6), sharex=True, height_ratios=[2, 1, 1], layout="constrained"
)
ubssd.plot.sources(separator, x, ax=top).set(title="Separated tracks", xlabel="")
ubssd.plot.turns(separator, x, ax=middle).set(title="Turns that were found", xlabel="")
for name, own in script.items():
    starts, stops = np.transpose(own)
    bottom.barh(name, stops - starts, left=starts, color="0.6")
bottom.set(title="The script", xlabel="Time (s)", ylim=(2.5, -0.5))

# %%
# The same turns are available as numbers, in samples.

for turn in separator.turns(x)[:4]:
    print(f"group{turn.group + 1} speaks from {turn.start / rate:.1f} to {turn.stop / rate:.1f} s")

# %%
# The room
# --------
# The mixing filter is the estimated response from each seat to each microphone. Each has a sharp peak near lag 0,
# which is the direct sound, and then a fading tail of echoes.

ubssd.plot.mixing_filter(separator, ax=plt.figure(figsize=(8, 3), layout="constrained").subplots())
plt.show()

# %%
# With your own recording
# -----------------------
# A file brings its own sample rate. It needs two channels or more, and each person has to speak alone for a second or
# two. :doc:`/conversations` has the method and its limits.
#
# .. code-block:: python
#
#     recording = ubssd.read("meeting.wav")
#     separator = ubssd.Separator().fit(recording)
#     ubssd.plot.turns(separator, recording)
#     ubssd.write("tracks.wav", separator.transform(recording), rate=recording.rate)
