import warnings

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


def correlations(ica, raw):
    sources = ica.get_sources(raw).get_data()
    return abs(np.corrcoef(sources) - np.eye(len(sources)))


@pytest.mark.parametrize("is_marked", [True, False], ids=["marked bad", "not picked"])
def test_a_channel_may_leave_after_a_projector_was_applied(blinking, is_marked):
    raw = blinking[0].set_eeg_reference(projection=True).apply_proj()
    raw.info["bads"] = ["O2"] if is_marked else []
    ica = ubssd.mne.fit_ica(raw, picks="data" if is_marked else NAMES[:7])
    assert ica.n_components_ == 6 and correlations(ica, raw).max() < 0.1
    assert ica.find_bads_eog(raw, "Fp1", measure="correlation", threshold=0.8)[0] == [0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:FastICA did not converge")
@pytest.mark.parametrize(
    "settings",
    [
        {"decim": 3},
        {"reject": {"eeg": 5e-4}},
        {"reject": {"eeg": 5e-4, "eog": 1.0}, "flat": {"eeg": 1e-9}, "decim": 7, "tstep": 0.7},
        {"start": 1.5, "stop": 15_000, "decim": 2, "reject_by_annotation": False},
    ],
)
@pytest.mark.parametrize("as_epochs", [False, True])
def test_it_fits_the_samples_and_the_components_that_mne_does(tmp_path, blinking, settings, as_epochs):
    inst = blinking[0].set_annotations(mne.Annotations([10.02, 50], [2.31, 0], ["BAD_move", "EDGE boundary"]))
    inst.set_eeg_reference(projection=True).apply_proj().info["bads"] = ["C3"]
    inst._data[2, 9000:9500] = 0
    inst = mne.make_fixed_length_epochs(inst, 2, preload=True) if as_epochs else inst
    ours = ubssd.mne.fit_ica(inst, 0.97, **settings)
    theirs = mne.preprocessing.ICA(0.97, max_iter=1).fit(inst, **settings)
    for name in ["n_samples_", "n_components_", "reject_", "drop_inds_"]:
        assert getattr(ours, name, None) == getattr(theirs, name, None)
    for name in ["pre_whitener_", "pca_mean_", "pca_explained_variance_"]:
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-12)
    ours.save(tmp_path / "x-ica.fif")
    assert mne.preprocessing.read_ica(tmp_path / "x-ica.fif").n_components == 0.97


def codes(inst, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ubssd.mne.fit_ica(inst, 3, decim=4, **settings)
    return {getattr(warning.message, "code", None) for warning in caught}


def test_it_warns_where_mne_does(blinking):
    assert "unfiltered" in codes(blinking[0])
    raw, cautions = blinking[0].filter(1, None), {"unfiltered", "baseline-corrected", "setting-ignored"}
    assert not codes(raw) & cautions
    epochs = mne.Epochs(raw, mne.make_fixed_length_events(raw, duration=2), tmax=1.5)
    assert codes(epochs, reject={"eeg": 1e-9}) & cautions == {"baseline-corrected", "setting-ignored"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"n_components": 1.0}, "between 0 and 1"),
        ({"n_components": 0.01}, "one component"),
        ({"decim": 0}, "decim"),
        ({"reject": {"EEG": 1e-4}}, "no type"),
        ({"reject": {"eeg": 1e-9}}, "no samples are left"),
        ({"start": 50.0, "stop": 20.0}, "no samples"),
    ],
)
def test_bad_settings_name_their_cause(blinking, settings, words):
    with pytest.raises(ValueError, match=words):
        ubssd.mne.fit_ica(blinking[0], **settings)


def test_few_samples_of_many_channels_fit_few_sources():
    rng = np.random.default_rng(1)
    sources, info = rng.laplace(size=(6, 900)), mne.create_info(306, 300, "mag")
    clean = 1e-13 * rng.standard_normal((306, 6)) @ sources
    noisy = mne.io.RawArray(clean + 1e-14 * rng.standard_normal(clean.shape), info)
    with pytest.raises(ValueError, match="n_components of 180"):
        ubssd.mne.fit_ica(noisy)
    for raw, wanted in [(noisy, 6), (mne.io.RawArray(clean, info), None)]:
        found = ubssd.mne.fit_ica(raw, wanted).get_sources(raw).get_data()
        assert abs(np.corrcoef(sources, found)[:6, 6:]).max(axis=1).min() > 0.97


def test_epochs_may_be_shorter_than_their_channels_are_many(blinking):
    epochs = mne.make_fixed_length_epochs(blinking[0], 0.1, preload=True)
    assert ubssd.mne.fit_ica(epochs, decim=4).n_samples_ == 5000
