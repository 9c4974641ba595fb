import matplotlib
import mne
import numpy as np
import pytest
import ubssd.mne
from numpy.testing import assert_allclose

matplotlib.use("Agg")
mne.set_log_level("error")
pytestmark = pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")
NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"]


@pytest.fixture
def blinking():
    """A recording, and the blinks in it."""
    rng = np.random.default_rng(0)
    blinks = np.outer([9, 8, 3, 3, 1, 1, 0, 0], np.convolve(rng.random(20_000) < 0.002, np.hanning(40), "same"))
    x = rng.standard_normal((8, 7)) @ rng.laplace(size=(7, 20_000)) + 5 * blinks
    info = mne.create_info([*NAMES, "STI"], 200, ["eeg"] * 8 + ["stim"])
    raw = mne.io.RawArray(np.vstack([1e-5 * x, np.zeros(20_000)]), info, first_samp=400)
    return raw.set_montage("standard_1020"), 5e-5 * blinks


def removed(ica, inst, exclude):
    return (inst.get_data() - ica.apply(inst.copy(), exclude=exclude).get_data())[..., :8, :]


def test_mne_applies_plots_and_saves_it(tmp_path, blinking):
    raw, blinks = blinking
    ica = ubssd.mne.fit_ica(raw)
    assert abs(removed(ica, raw, [])).max() < 1e-15
    error = removed(ica, raw, ica.labels_["ubssd/group1"]) - (blinks - blinks.mean(1, keepdims=True))
    assert error.std() < 0.05 * blinks.std()
    assert ica.find_bads_eog(raw, "Fp1", measure="correlation", threshold=0.8)[0] == [0]
    for figure in [ica.plot_components(show=False), ica.plot_sources(raw, show=False)]:
        assert figure.axes
    assert ica.plot_properties(raw, [0], show=False) and "ubssd" in repr(ica) and ica._repr_html_()
    ica.save(tmp_path / "x-ica.fif")
    again = mne.preprocessing.read_ica(tmp_path / "x-ica.fif")
    assert again.labels_["ubssd/group1"] == [0]
    assert_allclose(removed(again, raw, [0]), removed(ica, raw, [0]), atol=1e-15)


def test_bad_channels_and_stretches_are_left_out(blinking):
    raw = blinking[0]
    raw._data[:8, 2000:2400], raw._data[7] = np.nan, np.nan
    raw.info["bads"] = ["O2"]
    with pytest.raises(ValueError, match="NaN"):
        ubssd.mne.fit_ica(raw)
    ica = ubssd.mne.fit_ica(raw.set_annotations(mne.Annotations([10, 50], [2, 1], ["BAD_move", "task"])))
    assert (ica.ch_names, ica.n_samples_) == (NAMES[:7], 19_600)


def test_epochs_a_lower_rank_and_fewer_components(blinking):
    epochs = mne.make_fixed_length_epochs(blinking[0].set_eeg_reference(), 2, preload=True)
    for wanted, count in [(None, 7), (4, 4)]:
        ica = ubssd.mne.fit_ica(epochs, wanted)
        assert (ica.n_components_, ica.current_fit) == (count, "epochs")
        assert abs(removed(ica, epochs, [])).max() < 1e-15
        # Fewer dimensions than the eight sources leave some of the others in even the best estimate.
        sources, blinks = np.hstack(ica.get_sources(epochs).get_data()), blinking[1][0] - blinking[1][0].mean()
        best = np.linalg.lstsq(sources.T, blinks)[0] @ sources
        assert abs(np.corrcoef(sources[0], best)[0, 1]) > 0.98
