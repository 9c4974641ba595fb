import numpy as np
import pytest
import ubssd
from numpy.testing import assert_allclose, assert_array_equal


def test_a_file_is_fitted_in_place_and_written_back(tmp_path, mixture):
    notes, names = [ubssd.Annotation(1.0, 0.5, "go")], list("abcdefgh")
    ubssd.write(tmp_path / "x.edf", mixture.observations, rate=250, names=names, units=["uV"] * 8, annotations=notes)
    recording = ubssd.read(tmp_path / "x.edf")
    separator = ubssd.Separator().fit(recording)
    assert "data" not in vars(recording)
    assert separator.summary_["fitted_to"] == {
        "samples": 8000,
        "channels": 8,
        "sample_rate": 250,
        "channel_names": names,
    }
    assert_array_equal(separator.transform(recording), separator.transform(np.asarray(recording)))

    ubssd.write(tmp_path / "clean.edf", separator.remove(recording, 0), like=recording)
    clean = ubssd.read(str(tmp_path / "clean.edf"), channels=["h", 0])
    assert (clean.names, clean.units, clean.rate, clean.annotations) == (["h", "a"], ["uV"] * 2, 250, notes)
    assert_allclose(clean.data[20:-20, 1], separator.images(recording)[1][20:-20, 0], atol=0.2)


def test_faults_have_pythons_own_exceptions_and_words(tmp_path):
    with pytest.raises(FileNotFoundError):
        ubssd.read(tmp_path / "none.csv")
    (path := tmp_path / "x.csv").write_text("time,a\n0,1\n4,5\n8,2\n")
    with pytest.warns(ubssd.FindingWarning, match="`rate` 250"):
        recording = ubssd.read(path)
    with pytest.raises(ValueError, match="`channels`"):
        ubssd.read(path, channels="b")
    with pytest.raises(FileExistsError):
        ubssd.write(path, recording)
