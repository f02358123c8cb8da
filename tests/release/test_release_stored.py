"""The release's pickles and ancestry archives load whole."""

import pickle
import sys

import pytest

import lazysmc as lz
from tests.release import stored
from tests.release.compare import assert_computed, assert_kept, recorded

THEN = recorded("stored.json.gz")


@pytest.mark.parametrize("name", THEN["pickles"])
def test_a_pickle_loads_and_pickles_again(name):
    value = stored.load(name)
    assert_kept(THEN["pickles"][name], stored.read(value))
    assert_kept(THEN["pickles"][name], stored.read(pickle.loads(pickle.dumps(value))))
    assert repr(value)


@pytest.mark.parametrize("name", THEN["tables"])
def test_a_pickled_result_exports_and_shows_itself(name):
    pytest.importorskip("pandas", exc_type=ImportError)
    result = stored.load(name)
    assert_kept(THEN["tables"][name], stored.table(result))
    for reported in result.summary:
        assert reported in repr(result)
        assert reported in result._repr_html_()


@pytest.mark.parametrize("name", THEN["delayed"])
def test_pickled_particles_keep_their_delayed_values(name):
    assert_computed(THEN["delayed"][name], stored.delayed_moments(stored.load(name)))


def test_a_pickled_model_of_a_script_runs():
    if list(sys.version_info[:2]) != THEN["script model"]["python"]:
        pytest.skip("pickled code runs only on the version of Python that made it")
    assert_computed(THEN["script model"]["result"], stored.run_script_model())


@pytest.mark.parametrize("name", THEN["archives"])
def test_an_archive_loads_and_saves_again(name, tmp_path):
    (tmp_path / "old.npz").write_bytes(stored.member(f"{name}.npz"))
    ancestry = lz.Ancestry.load(tmp_path / "old.npz")
    assert_kept(THEN["archives"][name], stored.read(ancestry))
    ancestry.save(tmp_path / "new.npz")
    assert_kept(THEN["archives"][name], stored.read(lz.Ancestry.load(tmp_path / "new.npz")))
