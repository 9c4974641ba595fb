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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("units", [[1, 1, 1e4, 1], [1e-13, 1e-13, 1e-5, 1e-5], [1e9, 1, 1e-9, 1]])
@pytest.mark.parametrize("kind", ["f8", "f4"])
def test_the_channels_units_do_not_matter(units, kind):
    rng = np.random.default_rng(1)
    mixing = rng.standard_normal((4, 3)) * np.c_[units]
    isa = ubssd.ISA().fit((rng.laplace(size=(5000, 3)) @ mixing.T).astype(kind))
    assert ubssd.metrics.amari_index(isa.components_ @ mixing, isa.groups_, [1, 1, 1]) < 0.03


def test_sources_that_a_huge_one_dwarfs_are_not_dropped_in_silence():
    rng = np.random.default_rng(2)
    x = rng.laplace(size=(5000, 3)) * [1e4, 1, 1] @ rng.standard_normal((3, 3))
    with pytest.warns(ubssd.FindingWarning, match="give the number of sources"):
        ubssd.ISA().fit(x)
    assert ubssd.ISA(3).fit(x).groups_ == [1, 1, 1]


def test_gaussian_sources_are_no_silent_success():
    with pytest.warns(ubssd.FindingWarning):
        ubssd.ISA().fit(np.random.default_rng(0).standard_normal((20_000, 3)))
