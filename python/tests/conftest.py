import pytest
import ubssd


@pytest.fixture(scope="session")
def mixture():
    return ubssd.datasets.mixture("letters", 8000, filter_length=3, snr=40, seed=1)


@pytest.fixture(scope="session")
def fitted(mixture):
    return ubssd.Separator().fit(mixture.observations)
