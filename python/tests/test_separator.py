import json
import pickle
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas
import pytest
import ubssd
from numpy.testing import assert_allclose, assert_array_equal

LPA = {"method": "lpa", "groups": "2x2"}


def test_the_sources_come_back(mixture, fitted):
    x = mixture.observations
    sources = fitted.transform(x)
    assert (fitted.groups_, fitted.verdict_) == ([2, 2], "good")
    assert ubssd.metrics.score(mixture.sources, mixture.groups, sources, fitted.groups_, 3).sdr_db > 30
    images = fitted.images(x)
    assert_allclose(fitted.remove(x, 0), x - images[0], atol=1e-9)
    assert_allclose(fitted.remove(x, columns=[2, 3]), x - images[1], atol=1e-9)
    assert_allclose(fitted.inverse_transform(sources)[50:-50], (sum(images) + fitted.mean_)[50:-50], atol=1e-9)


def test_the_command_gives_the_same_and_they_share_their_models(tmp_path, mixture, fitted):
    x, command = mixture.observations, Path(sys.executable).with_name("ubssd")
    np.save(tmp_path / "x.npy", x)
    fitted.save(tmp_path / "saved.ubssd")
    for line in ["separate x.npy -o out -q", "apply saved.ubssd x.npy -o again -q"]:
        subprocess.run([command, *line.split()], cwd=tmp_path, check=True)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["command"] == "ubssd separate x.npy -o out -q"
    assert all(summary[key] == value for key, value in fitted.summary_.items() if key != "mixing_filter")
    for model in [fitted, ubssd.load(tmp_path / "out"), pickle.loads(pickle.dumps(fitted))]:
        assert_allclose(model.transform(x), np.load(tmp_path / "again/sources.npy"), atol=1e-12)
    assert subprocess.run([command, "separate"], capture_output=True).returncode == 2
    with pytest.raises(ValueError, match="x.npy"):
        ubssd.load(tmp_path / "x.npy")


@pytest.mark.parametrize("kind", ["f4", ">f8", "f2", "g", "i2", "i4", "i8", "u2", "O"])
def test_any_real_type_and_order_gives_the_same_bits(mixture, kind):
    x = np.round(50 * mixture.observations[:3000]) + 1000
    expected = ubssd.Separator(**LPA).fit_transform(x)
    typed = x.astype(kind)
    for same in [typed, np.ascontiguousarray(typed), np.repeat(typed, 2, 1)[:, ::2], typed[::-1].copy()[::-1]]:
        assert_array_equal(ubssd.Separator(**LPA, threads=1).fit_transform(same), expected)


@pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")
def test_no_copy_is_made():
    x = ubssd.datasets.mixture("letters", 160_000).observations.astype("f4")
    for same in [x, x[::2], pandas.DataFrame(x)]:
        tracemalloc.start()
        ubssd.Separator(**LPA).fit(same)
        assert tracemalloc.get_traced_memory()[1] < x.nbytes / 10
        tracemalloc.stop()


def test_frames_keep_their_names(mixture):
    frame = pandas.DataFrame(mixture.observations, columns=list("abcdefgh"), index=np.arange(8000) / 100)
    separator = ubssd.Separator(**LPA).set_output(transform="pandas").fit(frame)
    assert separator.summary_["fitted_to"]["channel_names"] == list("abcdefgh")
    assert list(separator.transform(frame)) == ["group1_1", "group1_2", "group2_1", "group2_2"]
    pandas.testing.assert_frame_equal(separator.remove(frame), frame)
    with pytest.raises(ValueError, match="same order"):
        separator.transform(frame[list("bacdefgh")])


def test_no_lag_reaches_across_trials(mixture, fitted):
    x = mixture.observations
    parts = fitted.transform([x[:3000], x[3000:].astype("f4").astype("f8")])
    assert_allclose(parts[0], fitted.transform(x[:3000]), atol=1e-12)
    assert fitted.transform(x.reshape(4, 2000, 8)).shape == (4, 2000, 4)
    assert ubssd.Separator().fit([x[4000:], x[:4000]]).groups_ == [2, 2]


def test_findings_are_warnings_at_the_callers_line(mixture):
    x = np.ma.masked_array(np.c_[mixture.observations, np.ones(8000)])
    x[100:110] = np.ma.masked
    with pytest.raises(ValueError, match="NaN"):
        ubssd.Separator().fit(x)
    with pytest.warns(ubssd.FindingWarning) as caught:
        ubssd.Separator(nan="cut").fit_transform(x)
    assert {warning.message.code for warning in caught} >= {"constant-channels", "missing-values"}
    assert {warning.filename for warning in caught} == {__file__}
    assert pickle.loads(pickle.dumps(caught[0].message)).code == caught[0].message.code


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "magic"},
        {"method": "tcc"},
        {"groups": [2, -1]},
        {"groups": 3},
        {"groups": "2x"},
        {"sources": 99},
        {"order": 1.5},
        {"order": 10**30},
        {"seed": -1},
        {"rate": "fast"},
        {"audio": True},
        {"nan": True},
        {"threads": 0},
    ],
)
def test_bad_settings_are_value_errors(mixture, settings):
    with pytest.raises(ValueError):
        ubssd.Separator(**settings).fit(mixture.observations)


def test_bad_data_is_a_value_error(mixture, fitted):
    x = mixture.observations
    for bad in [x.T, x[:, 0], x[:10], x + 0j, x.astype(str), [], [x, x[:, :3]], 0 * x, np.zeros((2, 2, 2, 2))]:
        with pytest.raises(ValueError):
            ubssd.Separator().fit(bad)
    with pytest.raises(ValueError, match="groups"):
        fitted.remove(x, [2])


def test_the_report_is_a_page_and_its_title_stays_text(tmp_path, mixture, fitted):
    report = fitted.report(mixture.observations, remove=[0], title="<b>bold")
    assert "Verdict: good" in report.html and "<b>bold" not in report.html
    assert report._repr_html_().count("<") == 2
    report.save(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == report.html


@pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")
def test_a_room_is_dried_and_pulses_are_found():
    room = ubssd.datasets.room(40_000, sensors=4, rate=8000)
    separator = ubssd.Separator(rate=room.rate, method="subband", sources=2).fit(room.observations)
    assert separator.dry(room.observations).var() < room.observations.var()
    muscle = ubssd.datasets.motor_units(3, 8192)
    trains = (
        ubssd.Separator(method="pulses", rate=muscle.rate).fit(muscle.observations).pulse_trains(muscle.observations)
    )
    assert min(abs(len(trains[0].samples) - len(firings)) for firings in muscle.firings) <= 2


def test_another_recording_gets_a_verdict_of_its_own():
    x = ubssd.datasets.mixture("letters", 10_000, filter_length=4).observations
    separator = ubssd.Separator().fit(x)
    assert separator.stability_.shape == (2,) and separator.stability_.min() > 0.99
    assert separator.assess(x)["verdict"] == "good"
    swapped = separator.assess(x[:, ::-1])
    assert swapped["verdict"] != "good" and swapped["findings"] and separator.verdict_ == "good"


@pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")
@pytest.mark.parametrize("method", ["auto", "isa"])
def test_few_samples_of_many_channels_fit_a_given_number_of_sources(method):
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(900, 5))
    x = sources @ rng.standard_normal((5, 306)) + 0.1 * rng.standard_normal((900, 306))
    with pytest.raises(ValueError, match="number of sources, of 180"):
        ubssd.Separator(method=method).fit(x)
    found = ubssd.Separator(method=method, sources=5).fit_transform(x)
    assert abs(np.corrcoef(sources.T, found.T)[:5, 5:]).max(axis=1).min() > 0.97


def test_talkers_have_turns_and_can_be_denoised():
    room = ubssd.datasets.room(40_000, sensors=4, rate=8000)
    quiet = np.r_[room.observations, np.zeros((16_000, 4))]
    noisy = quiet + 0.1 * quiet.std() * np.random.default_rng(0).standard_normal(quiet.shape)
    separator = ubssd.Separator(rate=room.rate, method="subband", sources=2).fit(noisy)
    turns = separator.turns(noisy)
    assert {turn.group for turn in turns} == {0, 1} and max(turn.stop for turn in turns) < 44_000
    assert separator.denoise(noisy)[46_000:].std() < 0.3 * separator.transform(noisy)[46_000:].std()


def test_an_edited_train_is_refitted_and_still_unpacks_to_six():
    x = ubssd.datasets.motor_units(3, 12_000).observations[:, 16:32]
    separator = ubssd.Separator(method="pulses").fit(x)
    first, second = separator.pulse_trains(x)[:2]
    assert len(pickle.loads(pickle.dumps(first)).confidences) == len(first.samples) and len(first) == 6
    assert first.silhouette > 0.9 and first.pnr_db > 25
    edited = first._replace(samples=first.samples[1:], confidences=first.confidences[1:])
    assert len(edited.confidences) == len(edited.samples) and edited.silhouette == first.silhouette
    swapped = separator.refit_train(x, 0, np.delete(second.samples, [3, 4, 5])).pulse_trains(x)[0]
    assert (np.abs(np.subtract.outer(second.samples, swapped.samples)).min(1) <= 2).mean() > 0.97
    with pytest.raises(ValueError, match="10 pulses"):
        separator.refit_train(x, 0, [100, 200])
