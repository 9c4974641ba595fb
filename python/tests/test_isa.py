import pickle

import numpy as np
import pytest
import ubssd
from numpy.testing import assert_allclose, assert_array_equal


def test_groups_matrices_start_and_pickle():
    mixture = ubssd.datasets.mixture("letters", 6000, filter_length=1)
    x, isa = mixture.observations + 3, ubssd.ISA()
    sources = isa.fit_transform(x)
    assert ubssd.metrics.amari_index(isa.components_ @ mixture.taps[0], isa.groups_, mixture.groups) < 0.02
    assert_allclose(sources, (x - isa.mean_) @ isa.components_.T, atol=1e-9)
    assert_allclose(isa.inverse_transform(sources), x, atol=1e-9)
    assert_allclose(isa.mixing_, np.linalg.pinv(isa.components_), atol=1e-9)
    assert_array_equal(pickle.loads(pickle.dumps(isa)).transform(x), sources)
    assert ubssd.ISA(start=isa.components_).fit(np.ascontiguousarray(x)).groups_ == [2, 2]
    with pytest.raises(ValueError, match="contrast"):
        ubssd.ISA(contrast="tanh").fit(x)


def test_gaussian_sources_are_no_silent_success():
    with pytest.warns(ubssd.FindingWarning):
        ubssd.ISA().fit(np.random.default_rng(0).standard_normal((20_000, 3)))
