"""
A result that is rightly called poor
====================================

A separator always returns something, and its outputs look like signals whether or not they are the sources. So every
fit ends with a verdict, ``good``, ``doubtful`` or ``poor``, which is reached without knowing the truth.

This example asks for the impossible: to separate five white Gaussian sources. It then checks the verdict against the
truth, and compares it with recordings that can be separated.
"""

# %%
# The verdict and its grounds
# ---------------------------
# One matrix mixes the five sources into five sensors. Each *finding*, which is something to know before trusting the
# result, comes as a :class:`ubssd.FindingWarning`. They are caught here so as to be printed. A *group* is this
# package's word for an independent source.

import warnings

import matplotlib.pyplot as plt
import numpy as np
import ubssd
import ubssd.plot

rng = np.random.default_rng(0)
samples, count = 10_000, 5
mixing = np.eye(count) + rng.uniform(0, 0.5, (count, count))
x = rng.normal(size=(samples, count)) @ mixing.T

with warnings.catch_warnings(record=True) as findings:
    warnings.simplefilter("always", ubssd.FindingWarning)
    separator = ubssd.Separator().fit(x)

print("verdict:", separator.verdict_)
print("advice:", separator.summary_["advice"])
for finding in findings:
    print("finding:", finding.message)

assert separator.verdict_ == "poor"

# %%
# Nothing in the outputs gives the failure away. They look like unrelated signals, and they are uncorrelated.

ubssd.plot.sources(separator, x).set_xlim(0, 300)
correlations = np.corrcoef(separator.transform(x).T)
print(f"largest correlation between two outputs: {np.abs(np.triu(correlations, 1)).max():.3f}")

# %%
# Why the verdict is right
# ------------------------
# Any rotation of white Gaussian sources gives others that are just as independent, so a fit has nothing to go by. To
# see this, make three recordings with the same matrix, fit each, and correlate its outputs with the true sources. Then
# do the same with sources from the Laplace distribution, which has heavier tails.
#
# In the upper row, the outputs are blends of several sources, and the blends change from one recording to the next. In
# the lower row, each output is exactly one source, as a single dark cell in each row and column shows. The titles
# give the verdict, which did not see the truth, and the signal-to-distortion ratio (SDR), which did.

# sphinx_gallery_thumbnail_number = 2
figure, axes = plt.subplots(2, 3, figsize=(8, 5.2), layout="constrained")
distributions = {"Gaussian": rng.normal, "Laplace": rng.laplace}
for row, (name, draw) in zip(axes, distributions.items(), strict=True):
    for ax in row:
        truth = draw(size=(samples, count))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ubssd.FindingWarning)
            separator = ubssd.Separator()
            outputs = separator.fit_transform(truth @ mixing.T)
        sdr = ubssd.metrics.score(truth, [1] * count, outputs, separator.groups_).sdr_db
        correlations = np.corrcoef(outputs.T, truth.T)[:-count, -count:]
        image = ax.imshow(np.abs(correlations), cmap="Blues", vmin=0, vmax=1)
        ax.set(title=f"{separator.verdict_}, SDR {sdr:.0f} dB", xticks=[], yticks=[])
        ax.set(xlabel=f"{name} sources", ylabel="Outputs")
figure.colorbar(image, ax=axes, shrink=0.7, label="Magnitude of the correlation")
plt.show()

# %%
# A longer recording helps where sources are only nearly Gaussian. These are exactly so, and no length or method would
# do better. Gaussian sources can be separated only if their spectra differ, or their levels vary differently.
#
# With your own recording
# -----------------------
# Read the verdict before you use the sources. A poor one comes with advice, and the report shows the checks behind it.
# A good one is no proof, and :doc:`/verdict` lists what the checks cannot see.
#
# .. code-block:: python
#
#     recording = ubssd.read("recording.edf")
#     separator = ubssd.Separator().fit(recording)
#     print(separator.verdict_, separator.summary_["verdict_reason"], separator.summary_["advice"])
#     separator.report(recording).save("report.html")
