"""
Blinks in MNE
=============

A blink is many times larger than the EEG, and reaches every frontal electrode. :func:`ubssd.mne.fit_ica` separates a
recording and returns MNE's own ``ICA`` object, so finding the blinks, removing them and plotting go on as usual in MNE.
"""

# %%
# The recording
# -------------
# Nineteen electrodes record the blinks, six rhythms of the brain that wax and wane, and a little noise. Each source
# is strongest at one electrode, and fades with the distance from it.

import matplotlib.pyplot as plt
import mne
import numpy as np
import ubssd.mne
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfilt

mne.set_log_level("error")
rate, seconds = 128, 90
time = np.arange(seconds * rate) / rate
rng = np.random.default_rng(0)

names = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
montage = mne.channels.make_standard_montage("standard_1020")
places = montage.get_positions()["ch_pos"]
electrodes = np.array([places[name] for name in names])

onsets = np.cumsum(rng.uniform(1.5, 5, size=seconds))
sources = {"Fpz": 200e-6 * np.exp(-0.5 * ((time[:, None] - onsets) / 0.07) ** 2).sum(axis=1)}
bands = {"O1": (6, 14), "P4": (5, 20), "C3": (9, 25), "C4": (13, 30), "Fz": (2, 12), "T7": (2, 40)}
for place, band in bands.items():
    bandpass = butter(2, band, "bandpass", fs=rate, output="sos")
    rhythm = sosfilt(bandpass, rng.standard_normal(len(time)))
    level = gaussian_filter1d(rng.standard_normal(len(time)), rate / 4)
    rhythm *= np.exp(0.5 * level / level.std())
    sources[place] = 12e-6 * rhythm / rhythm.std()

data = 1e-6 * rng.standard_normal((len(names), len(time)))
for place, source in sources.items():
    distances = np.linalg.norm(electrodes - places[place], axis=1)
    data += np.outer(1 / (1 + (distances / 0.06) ** 2) ** 1.5, source)

raw = mne.io.RawArray(data, mne.create_info(names, rate, "eeg")).set_montage(montage)

# %%
# The components
# --------------
# As for any ICA, fit a copy from which slow drift has been filtered. As in MNE, ``n_components=0.99`` keeps the
# principal components that hold 99% of the variance, which here leaves out the noise. The labels list the components
# of each *group*, which is this package's word for an independent source.

filtered = raw.copy().filter(l_freq=1, h_freq=None)
ica = ubssd.mne.fit_ica(filtered, n_components=0.99)
print("verdict:", ica.ubssd_summary_["verdict"])
for label, components in ica.labels_.items():
    print(label, components)

# %%
# Each map peaks at the place of one source, and its sign means nothing. The blinks are the component that lies over the
# eyes, at the top of the head's outline.

ica.plot_components(ncols=4, show=False)

# %%
# Removing the blinks
# -------------------
# MNE finds the component that follows a channel near the eyes. A group may have several components, as when the eyes
# also move, so exclude the whole group that holds it.

_, scores = ica.find_bads_eog(filtered, ch_name="Fp1")
blink = int(np.abs(scores).argmax())
group = next(label for label, components in ica.labels_.items() if blink in components)
print("the blinks are", group)

ica.exclude = ica.labels_[group]
cleaned = ica.apply(raw.copy())

# %%
# The blinks are gone from the frontal channels, and the rhythms under them are still there. At the back of the head,
# which the blinks hardly reach, next to nothing has changed.

# sphinx_gallery_thumbnail_number = 2
_, axes = plt.subplots(4, figsize=(8, 5), sharex=True, sharey=True, layout="constrained")
for ax, name in zip(axes, ["Fp1", "Fz", "Cz", "O1"], strict=True):
    ax.plot(time, raw.get_data(name, units="uV")[0], color="C3", linewidth=0.8, label="recorded")
    ax.plot(time, cleaned.get_data(name, units="uV")[0], color="k", linewidth=0.8, label="cleaned")
    ax.set_ylabel(f"{name} (µV)")
axes[-1].set(xlabel="Time (s)", xlim=(10, 20), ylim=(-70, 170))
axes[-1].legend(loc="upper right", ncols=2)
plt.show()

# %%
# With your own recording
# -----------------------
# Read it with MNE, mark its bad channels and stretches, and go on from `The components`_. A real EEG has more sources
# than this one, so leave ``n_components`` out unless it is short. Look at the map of a group before you remove it.
# :doc:`/python` says which of MNE's options :func:`~ubssd.mne.fit_ica` takes.
#
# .. code-block:: python
#
#     raw = mne.io.read_raw("subject.edf", preload=True).set_montage("standard_1020")
