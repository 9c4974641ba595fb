"""Many recordings in other processes give the bits that a loop gives."""

import joblib
import numpy as np
import pytest
import ubssd
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sklearn.base import clone

pytestmark = pytest.mark.filterwarnings("ignore::ubssd.FindingWarning")


@pytest.fixture(scope="module")
def jobs():
    mixtures = [ubssd.datasets.mixture("letters", 3000, filter_length=2, snr=40, seed=seed) for seed in range(3)]
    estimators = [ubssd.Separator(), ubssd.ISA(4), ubssd.VAR(trend="ct")]
    return [(estimator, mixture.observations) for estimator in estimators for mixture in mixtures]


def outcome(model, x):
    if isinstance(model, ubssd.VAR):
        return np.r_[model.forecast(x, 3).ravel(), model.p_values().coefs.ravel(), model.normality()]
    return model.transform(x)


@pytest.fixture(scope="module")
def expected(jobs):
    return [outcome(clone(estimator).fit(x), x) for estimator, x in jobs]


def assert_same(models, jobs, expected):
    for model, (_, x), values in zip(models, jobs, expected, strict=True):
        assert_array_equal(outcome(model, x), values)


def single_threaded(estimator):
    return clone(estimator).set_params(threads=1)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_joblib(backend, jobs, expected):
    # With no size limit, the workers get read-only maps of the arrays.
    run = joblib.Parallel(n_jobs=2, backend=backend, max_nbytes=0)
    assert_same(run(joblib.delayed(single_threaded(estimator).fit)(x) for estimator, x in jobs), jobs, expected)


def test_a_local_dask_cluster(jobs, expected):
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        fits = [client.submit(single_threaded(estimator).fit, x) for estimator, x in jobs]
        assert_same(client.gather(fits), jobs, expected)
        # A fitted model also travels the other way.
        assert_array_equal(client.submit(fits[0].result().transform, jobs[0][1]).result(), expected[0])
