"""Today's server has the release's routes, opens its state folder whole, and carries its work on."""

import pytest

from tests.release import state
from tests.release.compare import assert_computed, assert_kept, other_arithmetic, recorded
from tests.release.corrections import corrected

THEN = recorded("replies.json.gz")


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    return state.visit(tmp_path_factory.mktemp("release"))


@pytest.mark.parametrize("part", ["routes", "pages"])
def test_routes_are_kept(now, part):
    assert_kept(recorded("surface.json")[part], now[part])


@pytest.mark.parametrize("name", THEN["held"])
def test_what_was_stored_reads_as_it_did(now, name):
    assert_kept(THEN["held"][name], now["held"][name])


@pytest.mark.parametrize("name", THEN["posteriors"])
def test_stored_samples_give_the_same_posterior_view(now, name):
    assert_kept(THEN["posteriors"][name], now["posteriors"][name], exact=not other_arithmetic())


@pytest.mark.parametrize("name", THEN["jobs"])
def test_a_stored_request_runs_to_the_same_numbers(now, name):
    assert_computed(THEN["jobs"][name], now["jobs"][name], excused=corrected("job", name))


@pytest.mark.parametrize("name", THEN["filters"])
def test_a_stored_filter_goes_on(now, name):
    if other_arithmetic() and now["filters"][name]["push"]["code"] == 409:
        pytest.skip("the server refuses a replay that differs in any bit, as it may under other arithmetic")
    assert_computed(THEN["filters"][name], now["filters"][name], excused=corrected("filter", name))
