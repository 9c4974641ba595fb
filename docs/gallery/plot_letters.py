r"""
The paper's letters, step by step
=================================

Two independent sources reach eight sensors through a filter with echoes. Each source has two dimensions, and its
samples are points drawn from the shape of a letter, so a scatter plot shows at once whether it has come back.

This example takes the linear-prediction method (LPA) of Szabó, Póczos and Lőrincz (2007) apart into its steps, and
names the Rust crate that does each. At the end, :class:`ubssd.Separator` does the whole job in one call.
"""

# %%
# The mixture
# -----------
# The crate ``ubssd-datasets`` draws the sources :math:`s` and a random filter :math:`H` of six taps. The sensors record
#
# .. math:: x(t) = \sum_{l=0}^{5} H_l \, s(t - l).
#
# The two coordinates of one letter depend on each other, and together they are called a *group*. The two groups are
# independent. At the sensors, nothing is left of either shape.

import matplotlib.pyplot as plt
import numpy as np
import ubssd
import ubssd.plot
from numpy.typing import NDArray

mixture = ubssd.datasets.mixture("letters:AB", 20_000, filter_length=6)
x = mixture.observations


def scatter(signals: dict[str, NDArray[np.float64]]) -> None:
    """Draw the first two pairs of columns of two signals against each other."""
    _, axes = plt.subplots(1, 4, figsize=(9, 2.6), layout="constrained")
    for pair, (name, signal) in zip(axes.reshape(2, 2), signals.items(), strict=True):
        for ax, first in zip(pair, [0, 2], strict=True):
            ax.plot(signal[:, first], signal[:, first + 1], ".", markersize=0.5)
            ax.set(title=f"{name} {first + 1} and {first + 2}", xticks=[], yticks=[], box_aspect=1)
            ax.set_aspect("equal", adjustable="datalim")


scatter({"Sources": mixture.sources, "Sensors": x})

# %%
# Step 1: the autoregression
# --------------------------
# With more sensors than source dimensions, the echoes in :math:`x(t)` can be predicted exactly from a finite number
# of earlier samples. The crate ``ubssd-var`` fits that predictor, a vector autoregression,
#
# .. math:: x(t) = \sum_{k=1}^{p} A_k \, x(t - k) + e(t),
#
# and picks its order :math:`p` by the Schwarz criterion.

var = ubssd.VAR().fit(x)
print("order:", var.order_)

# %%
# Step 2: the innovation
# ----------------------
# The error :math:`e(t)` of the prediction is called the *innovation*, and ``ubssd-var`` computes it too. All that
# cannot be predicted is the newest sample of the sources, so :math:`e(t) = H_0 \, s(t)`. The echoes are gone.
#
# The eigenvalues of the covariance show this. The sensors fill all eight dimensions, but the innovation fills only
# four, which is how the dimension of the sources is found.

innovation = var.residuals(x)

_, ax = plt.subplots(figsize=(6, 3), layout="constrained")
for name, signal in {"sensors": x, "innovation": innovation}.items():
    variances = np.linalg.svd(signal - signal.mean(axis=0), compute_uv=False) ** 2 / len(signal)
    ax.semilogy(range(1, 9), variances, "o-", label=name)
ax.set(xlabel="Principal component", ylabel="Variance")
ax.legend()

# %%
# Step 3: independent subspace analysis
# -------------------------------------
# What remains is an instantaneous mixture. The crate ``ubssd-isa`` undoes it by independent subspace analysis (ISA):
# it runs an independent component analysis, and then puts components that still depend on each other into one group.
#
# The innovation is still a jumble, and after ISA the letters are back. They may be turned or mirrored, and come in
# either order, since nothing in the recording tells which way up a source is.

isa = ubssd.ISA()
estimate = isa.fit_transform(innovation)
print("dimensions of the groups:", isa.groups_)

scatter({"Innovation": innovation, "Estimates": estimate})

# %%
# Step 4: the score
# -----------------
# In a simulation the truth is known, and the crate ``ubssd-metrics`` compares the estimate with it. The demixing
# matrix times :math:`H_0` leads from the true sources to their estimates. It has one block of 2 by 2 for each letter,
# and nearly nothing elsewhere.
#
# The Amari index measures how far such a matrix is from that pattern, from 0 for a perfect separation to 1. The
# signal-to-distortion ratio (SDR) compares the signals themselves.

gain = isa.components_ @ mixture.taps[0]
print(f"Amari index: {ubssd.metrics.amari_index(gain, isa.groups_, mixture.groups):.2%}")

# The first samples have no past to be predicted from, and so have no innovation.
truth = mixture.sources[var.order_ :]
print(f"SDR: {ubssd.metrics.score(truth, mixture.groups, estimate, isa.groups_).sdr_db:.1f} dB")

figure, ax = plt.subplots(figsize=(4, 3.2), layout="constrained")
image = ax.imshow(np.abs(gain), cmap="Blues", vmin=0, vmax=1, extent=(0.5, 4.5, 4.5, 0.5))
ax.set(xlabel="True source", ylabel="Estimate", xticks=range(1, 5), yticks=range(1, 5))
figure.colorbar(image, label="Magnitude of the gain")

# %%
# All of it in one call
# ---------------------
# :class:`ubssd.Separator`, which is the crate ``ubssd``, chooses a method that suits the recording, which need not
# be this one, and judges the result without knowing the truth. It also estimates the mixing filter. In the picture,
# each row is a sensor, each column is a source, and each trace is the response of that sensor to that source.

separator = ubssd.Separator()
sources = separator.fit_transform(x)
scores = ubssd.metrics.score(
    mixture.sources, mixture.groups, sources, separator.groups_, filter_length=6
)
print("method:", separator.summary_["method"])
print("verdict:", separator.verdict_)
print(f"SDR: {scores.sdr_db:.1f} dB")

ubssd.plot.mixing_filter(separator)
plt.show()

# %%
# With your own recording
# -----------------------
# Any array of samples by channels can take the place of ``x``, and :func:`ubssd.read` gets one from a file. Leave out
# the score, which needs the truth, and read the verdict. The single steps suit sources that are white and sensors with
# little noise, as here. For other recordings, use the separator.
#
# .. code-block:: python
#
#     x = ubssd.read("recording.csv").data
