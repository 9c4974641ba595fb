import doctest
import io
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas
import pytest
import ubssd
import ubssd.plot
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

MODELS = sorted((Path(__file__).parents[2] / "crates/ubssd/tests/models").glob("*.ubssd"))
NAMES = ["group1_1", "group1_2", "group2_1", "group2_2"]

pytestmark = pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")


@pytest.fixture(autouse=True)
def no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def muscle():
    x = ubssd.datasets.motor_units(3, 12_000).observations[:, 16:32]
    return ubssd.Separator(method="pulses", rate=2048).fit(x), x


@pytest.fixture(scope="module")
def room():
    x = ubssd.datasets.room(40_000, sensors=4, rate=8000).observations
    return ubssd.Separator(method="subband", sources=2, rate=8000).fit(x), x


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def columns(ax):
    return [label.get_text() for label in ax.get_xticklabels(minor=True)]


def rendered(ax):
    picture = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture, format="svg")
    return picture.getvalue()


def test_each_source_is_a_line_in_its_row_and_in_its_groups_colour(mixture, fitted):
    x = mixture.observations[:1000]
    ax, found = ubssd.plot.sources(fitted, x), fitted.transform(x)
    assert rows(ax) == NAMES and ax.yaxis_inverted()
    assert (ax.get_xlabel(), ax.get_xlim()) == ("Time (samples)", (0, 1000))
    for row, (line, source, colour) in enumerate(zip(ax.lines, found.T, ["C0", "C0", "C1", "C1"], strict=True)):
        assert_array_equal(line.get_xdata(), np.arange(1000))
        assert_allclose(line.get_ydata(), row - 0.45 * source / abs(source).max(), atol=1e-12)
        assert same_color(line.get_color(), colour)


def test_a_chosen_group_keeps_its_name_and_colour_on_the_callers_axes(mixture, fitted):
    given = Figure().subplots()
    assert ubssd.plot.sources(fitted, mixture.observations, groups=1, ax=given) is given
    assert rows(given) == NAMES[2:] and same_color([line.get_color() for line in given.lines], ["C1", "C1"])
    assert not plt.get_fignums()


def test_a_long_source_keeps_its_peak_and_a_zoom_brings_back_its_samples(mixture, fitted):
    x = np.tile(mixture.observations, (50, 1))
    x[123_457] *= 100
    above, below = Figure().subplots(2, sharex=True)
    line, source = ubssd.plot.sources(fitted, x, rate=100, ax=above).lines[0], fitted.transform(x)[:, 0]
    heights = -0.45 * source / abs(source).max()
    assert len(line.get_xdata()) <= 8000
    assert_allclose([line.get_ydata().min(), line.get_ydata().max()], [heights.min(), heights.max()])
    assert line.get_xdata()[abs(line.get_ydata()).argmax()] == pytest.approx(1234.57, abs=1)
    below.set_xlim(1230, 1240)
    assert_allclose(line.get_xdata(), np.arange(123_000, 124_001) / 100)
    assert_allclose(line.get_ydata(), heights[123_000:124_001])
    below.set_xlim(-20, -10)
    assert len(line.get_xdata()) == 0


def test_the_rate_is_the_given_one_or_the_recordings_or_the_fits(tmp_path, mixture):
    x = mixture.observations
    separator = ubssd.Separator(method="lpa", groups="2x2", rate=100).fit(x)
    ubssd.write(tmp_path / "x.wav", x / 100, rate=4000)
    recording = ubssd.read(tmp_path / "x.wav")
    for samples, rate, seconds in [(x, None, 80), (recording, None, 2), (recording, 1000, 8)]:
        ax = ubssd.plot.sources(separator, samples, rate=rate)
        assert (ax.get_xlabel(), ax.get_xlim()) == ("Time (s)", (0, seconds))


def test_trials_lie_end_to_end_whatever_the_output_is_set_to(mixture):
    trials = [pandas.DataFrame(part) for part in np.split(mixture.observations, [3000, 4000])]
    separator = ubssd.Separator(method="lpa", groups="2x2").set_output(transform="pandas").fit(trials)
    ax = ubssd.plot.sources(separator, trials)
    assert [joint[0, 0] for joint in ax.collections[0].get_segments()] == [3000, 4000]
    assert len(ax.lines[0].get_xdata()) == 8000


def test_a_gap_is_flat(mixture):
    x = mixture.observations.copy()
    x[100:200] = np.nan
    heights = ubssd.plot.sources(ubssd.Separator(method="lpa", groups="2x2", nan="cut").fit(x), x).lines[0].get_ydata()
    assert not heights[100:200].any() and abs(heights).max() == pytest.approx(0.45)


def test_the_filter_is_a_table_of_responses_whose_ticks_tell_the_lags(fitted):
    ax, (taps, first_lag) = ubssd.plot.mixing_filter(fitted), fitted.mixing_
    assert columns(ax) == NAMES and rows(ax) == [f"channel{number}" for number in range(1, 9)]
    assert ax.get_xlabel() == "Lag (samples)"
    zeros = [label.get_position()[0] for label in ax.get_xticklabels() if label.get_text() == "0"]
    for column, (collection, zero) in enumerate(zip(ax.collections, zeros, strict=True)):
        peak = abs(taps[:, :, 2 * (column // 2) :][:, :, :2]).max()
        for row, trace in enumerate(collection.get_segments()):
            assert_allclose(trace[1:-1, 0] - zero, first_lag + np.arange(len(taps)), atol=1e-9)
            assert_allclose(trace[:, 1], row - 0.45 * np.pad(taps[:, row, column], 1) / peak, atol=1e-12)


def test_narrow_columns_have_their_lags_in_the_label(fitted):
    taps, first_lag = fitted.mixing_
    label = ubssd.plot.mixing_filter(fitted, groups=[0, 1] * 5).get_xlabel().replace("\N{MINUS SIGN}", "-")
    assert label == f"Lag (samples), from {first_lag - 1} to {first_lag + len(taps)} in each column"


def test_with_a_rate_the_lags_are_milliseconds(room):
    separator, _ = room
    ax, (taps, first_lag) = ubssd.plot.mixing_filter(separator, groups=1), separator.mixing_
    trace = ax.collections[0].get_segments()[0]
    assert ax.get_xlabel() == "Lag (ms)" and columns(ax) == ["group2"]
    assert trace[abs(trace[:, 1]).argmax(), 0] == pytest.approx((first_lag + abs(taps[:, 0, 1]).argmax()) / 8, abs=0.3)


def test_a_matrix_is_an_image_and_the_model_is_not_changed():
    x = ubssd.datasets.mixture("letters", 5000, filter_length=1).observations
    isa = ubssd.ISA().fit(x)
    before = isa.mixing_.copy()
    ax = ubssd.plot.mixing_filter(isa, groups=[1])
    assert_allclose(ax.images[0].get_array(), before[:, 2:] / abs(before[:, 2:]).max())
    assert ax.images[0].get_clim() == (-1, 1) and columns(ax) == NAMES[2:]
    assert_array_equal(isa.mixing_, before)
    assert rows(ubssd.plot.sources(isa, x)) == NAMES


def test_the_names_of_channels_stay_text(mixture):
    names = ["$x^2$", r"$\nonsense$", "US$ 1_000", "_hidden", "a", "b", "c", "d"]
    separator = ubssd.Separator(method="lpa", groups="2x2").fit(pandas.DataFrame(mixture.observations, columns=names))
    picture = rendered(ubssd.plot.mixing_filter(separator))
    assert all(f">{name}</text>" in picture for name in names)


def test_the_labels_of_many_channels_do_not_overlap():
    rng = np.random.default_rng(0)
    ax = ubssd.plot.mixing_filter(ubssd.ISA(3).fit(rng.laplace(size=(2000, 3)) @ rng.standard_normal((3, 306))))
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(boxes) > 20 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert rows(ax) == [f"channel{row + 1}" for row in ax.get_yticks()]


def test_each_pulse_is_a_stroke(muscle):
    separator, x = muscle
    ax, trains = ubssd.plot.pulses(separator, x, groups=[1, 0]), separator.pulse_trains(x)
    assert rows(ax) == ["group2", "group1"] and ax.get_xlim() == (0, 12_000 / 2048)
    for row, (line, group) in enumerate(zip(ax.lines, [1, 0], strict=True)):
        strokes = line.get_xydata().reshape(-1, 3, 2)
        assert len(strokes) > 10 and same_color(line.get_color(), f"C{group}")
        assert_allclose(strokes[:, :2].mean(axis=1), [(sample / 2048, row) for sample in trains[group].samples])


def test_each_turn_is_a_bar(room):
    separator, x = room
    ax, turns = ubssd.plot.turns(separator, x), separator.turns(x)
    assert rows(ax) == ["group1", "group2"] and len(ax.collections) == 2
    for row, bars in enumerate(ax.collections):
        own = [(turn.start / 8000, row - 0.45, turn.stop / 8000, row + 0.45) for turn in turns if turn.group == row]
        assert own and same_color(bars.get_facecolor()[0], f"C{row}")
        assert_allclose([bar.get_extents().extents for bar in bars.get_paths()], own)


def test_silence_gives_empty_rows(room, muscle):
    bars = ubssd.plot.turns(room[0], np.zeros((8000, 4))).collections
    assert [len(each.get_paths()) for each in bars] == [0, 0]
    assert {len(line.get_xdata()) for line in ubssd.plot.pulses(muscle[0], np.zeros((4000, 16))).lines} == {0}


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_stored_model_of_any_kind_is_drawn(path):
    separator = ubssd.load(path)
    x = np.random.default_rng(0).laplace(size=(6000, separator.n_features_in_))
    names = list(separator.get_feature_names_out())
    drawn = [ubssd.plot.sources(separator, x), ubssd.plot.mixing_filter(separator)]
    assert rows(drawn[0]) == columns(drawn[1]) == names
    own = {"pulses": ubssd.plot.pulses, "subband": ubssd.plot.turns, "conversation": ubssd.plot.turns}
    if draw := own.get(separator.summary_["method"]):
        drawn.append(draw(separator, x))
    assert all(f">{names[-1]}</text>" in rendered(ax) for ax in drawn)


def test_bad_input_is_named_and_opens_no_figure(mixture, fitted):
    x, plot = mixture.observations, ubssd.plot
    for draw, message in [
        (lambda: plot.sources(ubssd.Separator(), x), "not fitted"),
        (lambda: plot.mixing_filter(ubssd.ISA()), "not fitted"),
        (lambda: plot.sources(x, fitted), "must be a fitted ubssd.Separator or ubssd.ISA, not ndarray"),
        (lambda: plot.pulses(ubssd.ISA(), x), "must be a fitted ubssd.Separator, not ISA"),
        (lambda: plot.pulses(fitted, x), "has no pulses"),
        (lambda: plot.turns(fitted, x), "has no turns"),
        (lambda: plot.sources(fitted, x[:, :3]), "3 features"),
        (lambda: plot.sources(fitted, x, groups=2), "groups must be a whole number from 0 to 1"),
        (lambda: plot.mixing_filter(fitted, groups=[]), "groups is empty"),
        (lambda: plot.sources(fitted, x, rate=0), "rate must be positive"),
        (lambda: plot.mixing_filter(fitted, ax=Figure().subplots(2)), "single Matplotlib Axes"),
    ]:
        with pytest.raises(ValueError, match=message):
            draw()
    assert not plt.get_fignums()


def test_only_the_plots_need_matplotlib():
    script = "import sys; sys.modules['matplotlib'] = None; import ubssd; print('imported'); import ubssd.plot"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert result.stdout == "imported\n" and "ubssd[plot]" in result.stderr.splitlines()[-1]
    script = "import sys, ubssd; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0


def test_the_docstrings_hold():
    result = doctest.testmod(ubssd.plot)
    assert result.attempted and not result.failed
