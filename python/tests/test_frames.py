"""Frames of pandas and polars, in results and in errors."""

import numpy as np
import pandas
import polars
import pytest
import ubssd
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")
frames = pytest.mark.parametrize("frame", [pandas.DataFrame, polars.DataFrame])
estimators = pytest.mark.parametrize("estimator", [ubssd.ISA, ubssd.VAR, ubssd.Separator])


@pytest.fixture
def columns():
    return dict(zip(["north", "east", "up"], np.random.default_rng(0).laplace(size=(3, 600)), strict=True))


@frames
@estimators
@pytest.mark.parametrize(
    "bad", [[None, *range(599)], ["calm"] * 600, np.arange(600).astype("datetime64[ms]")], ids=["gap", "text", "dates"]
)
def test_an_error_names_the_column(frame, estimator, bad, columns):
    with pytest.raises(ValueError, match="east"):
        estimator().fit(frame(columns | {"east": bad}))
    fitted = estimator().fit(frame(columns))
    with pytest.raises(ValueError, match="east"):
        (fitted.residuals if estimator is ubssd.VAR else fitted.transform)(frame(columns | {"east": bad}))


@frames
def test_the_autoregression_names_what_to_leave_out(frame, columns):
    with pytest.raises(ValueError, match="'up'.*constant"):
        ubssd.VAR().fit(frame(columns | {"up": np.ones(600)}))
    with pytest.raises(ValueError, match="'one'.*constant"):
        ubssd.VAR().fit(frame(columns), exog=frame({"wave": np.sin(np.arange(600)), "one": np.ones(600)}))
    with pytest.warns(ubssd.FindingWarning, match=r"\['up'\]"):
        ubssd.VAR(1).fit(frame(columns | {"up": columns["north"] - columns["east"]}))
    with pytest.raises(ValueError, match="'down'.*north"):
        ubssd.VAR(1).fit(frame(columns)).granger("down", "up")


@frames
def test_trials_come_out_as_polars_frames(frame, columns):
    trials = [frame(columns)[:200], frame(columns)[200:]]
    sources = ubssd.ISA().set_output(transform="polars").fit_transform(trials)
    assert [part.columns for part in sources] == [["group1", "group2", "group3"]] * 2
    assert_array_equal(sources[1].to_numpy(), ubssd.ISA().fit_transform(trials)[1])
