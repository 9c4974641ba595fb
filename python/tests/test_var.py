"""The autoregression against statsmodels."""

import pickle
import re
import warnings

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


@pytest.fixture(scope="module")
def z():
    return np.random.default_rng(4).standard_normal((900, 2)).cumsum(axis=0) * [1, 1e-3] + [0, 5]


def stacked(intercept, trend, exog, coefs, has_intercept):
    """In the rows of statsmodels' ``params``."""
    return np.vstack([*([intercept] if has_intercept else []), trend.T, exog.T, *coefs.transpose(0, 2, 1)])


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
@pytest.mark.parametrize("has_exog", [False, True])
@pytest.mark.parametrize("solver", ["gram", "qr"])
def test_trends_and_outside_regressors_agree(x, z, trend, has_exog, solver):
    exog, future = (z, z[:7]) if has_exog else (None, None)
    fresh, theirs = ubssd.VAR(2, trend=trend, solver=solver).fit(x, exog=exog), VAR(x, exog).fit(2, trend=trend)
    test, responses = theirs.test_normality(), theirs.irf(6)
    for ours in [fresh, pickle.loads(pickle.dumps(fresh))]:
        errors, p = ours.standard_errors(), ours.p_values()
        pairs = [
            (stacked(ours.intercept_, ours.trend_coefs_, ours.exog_coefs_, ours.coefs_, trend != "n"), theirs.params),
            (stacked(errors[0], errors.trend_coefs, errors.exog_coefs, errors[1], trend != "n"), theirs.stderr),
            (stacked(p.intercept, p.trend_coefs, p.exog_coefs, p.coefs, trend != "n") + 1, theirs.pvalues + 1),
            (ours.residuals(x, exog=exog) + 100, theirs.resid + 100),
            (ours.forecast_interval(x, 7, exog=future), theirs.forecast_interval(x[-2:], 7, exog_future=future)),
            (ours.forecast(x[-2:], 7, exog=future), theirs.forecast(x[-2:], 7, future)),
            (ours.variance_decomposition(6), theirs.fevd(6).decomp.transpose(1, 0, 2)),
            (ours.impulse_response_errors(6), responses.stderr()),
            (ours.impulse_response_errors(6, orthogonal=True), responses.stderr(orth=True)),
            (ours.normality(), (test.test_statistic, test.df, test.pvalue)),
            (ours.normality(x, exog=exog), ours.normality()),
            (ours.granger(0, 1).statistic, theirs.test_causality(1, 0).test_statistic),
        ]
        for found, expected in pairs:
            assert_allclose(found, expected, rtol=1e-5, atol=1e-12)


def test_the_summary_has_the_figures_and_the_names_of_statsmodels(x, z):
    frame, exog = pandas.DataFrame(x, columns=list("abcd")), pandas.Series(z[:, 0], name="rate")
    text, theirs = repr(ubssd.VAR(2, trend="ct").fit(frame, exog=exog).summary()), VAR(frame, exog).fit(2, trend="ct")

    def row(label, part=text):
        return np.array(re.search(rf"^{label} +(.*)", part, re.MULTILINE)[1].split(), dtype=float)

    figures = [row(label)[0] for label in ["Observations", "Log-likelihood", "AIC", "BIC", "HQIC", "ln FPE"]]
    assert_allclose(figures, [898, theirs.llf, theirs.aic, theirs.bic, theirs.hqic, np.log(theirs.fpe)], atol=1e-4)
    for label in theirs.params.index:
        expected = [table.loc[label, "b"] for table in (theirs.params, theirs.stderr, theirs.tvalues, theirs.pvalues)]
        assert_allclose(row(label, text.split("Equation of b")[1]), expected, atol=6e-4)


@pytest.mark.parametrize("criterion", ["aic", "bic", "hqic", "fpe"])
def test_the_criteria_pick_the_orders_of_statsmodels(x, z, criterion):
    theirs = VAR(x, z).select_order(8, trend="ct")
    ours = ubssd.VAR(min_order=0, max_order=8, criterion=criterion, trend="ct").fit(x, exog=z)
    assert ours.order_ == theirs.selected_orders[criterion] == ours.criteria_[criterion].argmin()


def test_white_noise_gets_order_0_and_every_method_takes_that():
    x = np.random.default_rng(5).random((300, 2))
    var = pickle.loads(pickle.dumps(ubssd.VAR(min_order=0).fit(x)))
    assert var.order_ == 0 and var.modes() == [] and var.spectral_radius() == 0
    assert_allclose(var.forecast(x, 2), [x.mean(axis=0)] * 2)
    assert_allclose(var.residuals(x), x - x.mean(axis=0), atol=1e-12)
    assert_allclose(var.standard_errors().intercept, x.std(axis=0, ddof=1) / 300**0.5)
    assert not var.impulse_response_errors(2).any() and var.variance_decomposition(2).shape == (2, 2, 2)
    assert var.normality().p_value < 1e-3 < var.whiteness(x).p_value and "const" in var.summary()


def test_a_trend_is_never_placed_by_a_guess(x):
    drifting = x + np.arange(900)[:, None]
    var = ubssd.VAR(2, trend="ct").fit(drifting[:800])
    assert_allclose(var.forecast(drifting, 3), var.forecast(drifting[850:], 3, start=850))
    assert_allclose(var.residuals(drifting[700:800]), var.residuals(drifting[:800])[700:], atol=1e-9)
    with pytest.raises(ValueError, match="pass start"):
        var.forecast(drifting[850:], 3)


def test_each_trial_has_its_own_regressors_and_trend(x, z):
    trials, exog = [x[:400], x[400:]], [z[:400, 0], z[400:, 0]]
    var = ubssd.VAR(1, trend="ct").fit(trials, exog=exog)
    assert_allclose(var.exog_coefs_, ubssd.VAR(1, trend="ct").fit(trials[::-1], exog=exog[::-1]).exog_coefs_)
    known = np.vstack([np.c_[np.arange(2, len(part) + 1), part[1:]] for part in exog])
    assert_allclose(known.T @ np.vstack(var.residuals(trials, exog=z[:, 0])), 0, atol=1e-5)
    with pytest.raises(ValueError, match=r"400 \+ 500 rows"):
        var.fit(trials, exog=exog[::-1])


def test_regressors_that_do_not_fit_are_refused(x, z):
    var = ubssd.VAR(1).fit(x, exog=pandas.DataFrame(z, columns=["u", "v"]))
    for call, words in [
        (lambda: var.forecast(x, 5), "5 rows of them as exog"),
        (lambda: var.forecast(x, 5, exog=z), "needs 5 rows"),
        (lambda: var.residuals(x, exog=z[:, 0]), "2 outside regressors"),
        (lambda: var.residuals(x, exog=pandas.DataFrame(z, columns=["v", "u"])), "columns"),
        (lambda: var.simulate(3, exog=np.full((3, 2), np.nan)), "exog.*NaN"),
        (lambda: ubssd.VAR(1).fit(x).residuals(x, exog=z), "0 outside regressors"),
        (lambda: ubssd.VAR(trend="t").fit(x), "trend"),
        (lambda: ubssd.VAR(trend="ct", intercept=False).fit(x), "contradicts"),
        (lambda: ubssd.VAR(1, min_order=0).fit(x), "not both"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def codes(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [warning.message.code for warning in caught]


def test_the_habits_of_statsmodels_get_a_warning(x, z):
    assert codes(lambda: ubssd.VAR(1).fit(x, z)) == ["setting-ignored"]
    assert codes(lambda: ubssd.VAR(1).fit(x).forecast_interval(x, 3, 0.05)) == ["low-confidence"]
    assert codes(lambda: ubssd.VAR(1).fit(x, exog=z).forecast_interval(x, 3, 0.5, exog=z[:3])) == []


def test_an_order_at_its_limit_has_the_released_code_and_the_separators(x):
    assert codes(lambda: ubssd.VAR(max_order=1).fit(x)) == ["order-at-limit", "order-limit"]


def test_modes_warn_while_the_order_is_too_low_for_their_damping():
    radius, rng = np.exp(-1 / 80), np.random.default_rng(6)
    clean = ubssd.VAR.from_coefs([[[2 * radius * np.cos(0.5)]], [[-(radius**2)]]]).simulate(20_000)
    noisy = clean + clean.std() * (0.5 * rng.standard_normal(clean.shape) + np.arange(20_000)[:, None] / 1000)
    low, high = (ubssd.VAR(order, trend="ct").fit(noisy) for order in (5, 40))
    assert codes(low.modes) == codes(pickle.loads(pickle.dumps(low)).modes) == ["short-damping"]
    assert codes(high.modes) == codes(ubssd.VAR().fit(clean).modes) == []
    assert 60 < high.modes()[0].damping_time < 100


def test_independent_shocks_and_their_impact_are_found():
    rng = np.random.default_rng(7)
    shocks, impact = rng.laplace(size=(20_000, 3)), rng.standard_normal((3, 3)) * np.c_[[1, 1e4, 1e-3]]
    x = shocks @ impact.T
    for t in range(1, len(x)):
        x[t] += [0.8, -0.5, 0.3] * x[t - 1]
    var, isa = ubssd.VAR(1).fit(x), ubssd.ISA()
    found = var.independent_shocks(x)
    assert abs(np.corrcoef(shocks[1:].T, found.T)[:3, 3:]).max(axis=1).min() > 0.99
    assert_allclose(var.independent_shocks(x, isa=isa), found)
    assert ubssd.metrics.amari_index(isa.components_ @ impact, isa.groups_, [1, 1, 1]) < 0.03
    together = ubssd.datasets.mixture("letters", 3000, filter_length=1, sensors=4).observations
    assert codes(lambda: ubssd.VAR(1).fit(together).independent_shocks(together)) == ["grouped-shocks"]


def test_an_estimator_of_the_last_release_still_works():
    model = '{"format":1,"intercept":[1.0],"coefficients":[[[0.5]]],"noise_covariance":[[4.0]]}'
    fitted = f'{{"format":1,"model":{model},"lag_precision":[[0.01]],"intercept_precision":0.25,"freedom":98}}'
    var = object.__new__(ubssd.VAR)
    vars(var).update(order=1, max_order=None, criterion="sbc", intercept=True, solver="gram", threads=None)
    vars(var).update(_model=ubssd._native.Var(f'{{"Fitted":{fitted}}}'), order_=1, n_features_in_=1)
    assert repr(var) == "VAR(order=1)" and var.forecast([[4.0]], 1) == 3 and len(var.modes()) == 1
    assert_allclose(var.impulse_response_errors(2).ravel(), [0, 0.2, 0.2])
    with pytest.raises(ValueError, match="pass the samples"):
        var.normality()
