"""Today's server has the release's routes, opens its state folder whole, and carries its work on."""

import sqlite3
import zipfile
from contextlib import closing

import pytest

from tests.release import state
from tests.release.compare import RECORDS, assert_computed, assert_kept, other_arithmetic, recorded
from tests.release.corrections import corrected
from tests.release.server import serving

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


def test_a_stored_filter_replays_in_machine_code_with_its_bits(tmp_path):
    with zipfile.ZipFile(RECORDS / "state.zip") as archive:
        archive.extractall(tmp_path / "state")
    # The stored filters are too small for `auto` to compile.
    with closing(sqlite3.connect(tmp_path / "state" / "lazysmc.sqlite")) as database, database:
        database.execute("UPDATE filters SET spec = json_set(spec, '$.engine', 'compiled')")
    with serving(tmp_path / "state") as http:
        for name, each in recorded("state.json")["filters"].items():
            if name.startswith(("local_level", "sir")):
                found = state.filter_goes_on(http, each["id"], each["next"])
                assert found["push"]["body"]["engine"] == "compiled"
                for revision in found["filter"]["body"]["result"]["revisions"]:
                    # The first quantiles of its delayed rates were corrected, but it stands where it stood.
                    assert other_arithmetic() or name.startswith("sir")
                    assert_computed(revision["before"], revision["after"])
                assert_computed(THEN["filters"][name], found, excused=corrected("filter", name))
