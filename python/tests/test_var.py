"""The autoregression against statsmodels."""

import pickle

import numpy as np
import pandas
import pytest
import ubssd
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR


@pytest.fixture(scope="module")
def x():
    lags = 0.2 * np.random.default_rng(3).standard_normal((3, 4, 4))
    return ubssd.VAR.from_coefs(lags, np.eye(4) + 0.5, [1, 2, 3, 4]).simulate(900, seed=2) * [1, 10, 0.1, 3]


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_everything_agrees(x, intercept, solver):
    ours = pickle.loads(pickle.dumps(ubssd.VAR(3, intercept=intercept, solver=solver).fit(x)))
    theirs = VAR(x).fit(3, trend="c" if intercept else "n")
    test, reference = ours.granger([0, 3], [1, 2]), theirs.test_causality([1, 2], [0, 3], "f")
    eigenvalues = 1 / theirs.roots
    pairs = [
        (ours.coefs_, theirs.coefs),
        (ours.noise_covariance_, theirs.sigma_u),
        (ours.residuals(x), theirs.resid),
        (ours.forecast_interval(x, 12, 0.9), theirs.forecast_interval(x[-3:], 12, 0.1)),
        (ours.impulse_response(6), theirs.ma_rep(6)),
        (ours.impulse_response(6, orthogonal=True), theirs.orth_ma_rep(6)),
        (ours.standard_errors().coefs, theirs.stderr[-12:].reshape(3, 4, 4).transpose(0, 2, 1)),
        (ours.standard_errors().intercept, theirs.stderr[0] * intercept),
        ((test.statistic, *test.degrees_of_freedom), (reference.test_statistic, *reference.df)),
        (np.log(test.p_value), np.log(reference.pvalue)),
        ([abs(mode.eigenvalue) for mode in ours.modes()], np.sort(abs(eigenvalues[eigenvalues.imag >= 0]))[::-1]),
    ]
    for found, expected in pairs:
        assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


def test_a_chosen_order_has_the_errors_of_that_order(x):
    frame = pandas.DataFrame(x, columns=list("abcd"))
    chosen = ubssd.VAR(criterion="aic").fit(frame)
    assert chosen.order_ == 3 and chosen.whiteness(x).p_value > 0.01
    assert_allclose(chosen.granger("a", "b").statistic, ubssd.VAR(3).fit(x).granger(0, 1).statistic)
    with pytest.warns(ubssd.FindingWarning, match="highest"):
        limited = ubssd.VAR(max_order=2, criterion="aic").fit(x)
    assert limited.standard_errors().coefs.shape == (2, 4, 4)


def test_spectra_are_in_hertz():
    var = ubssd.VAR.from_coefs([[[0.5]]], [[2.0]])
    assert_allclose(var.spectral_density([0, 50], rate=100)[:, 0, 0], [2 / 0.25 / 100, 2 / 2.25 / 100])
    assert_allclose(var.partial_directed_coherence([0.1]), [[[1]]])
    for call in [lambda: var.spectral_density([10]), var.standard_errors, lambda: var.simulate(-1)]:
        with pytest.raises(ValueError):
            call()
