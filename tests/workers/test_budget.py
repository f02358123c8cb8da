import pytest

from lazysmc_workers.jobs.budget import fair_share, grant


@pytest.mark.parametrize(
    ("asked", "free", "waiting", "share"),
    [(4, 8, [], 4), (64, 8, [], 8), (8, 8, [1], 7), (8, 8, [8], 4), (8, 8, [1, 8], 3), (8, 0, [], 1)],
)
def test_free_cores_are_split_evenly_between_those_who_want_them(asked, free, waiting, share):
    assert fair_share(asked, free, waiting) == share


def test_only_a_shortfall_gets_a_note():
    assert grant(2, 8, cores=2, free=2, waiting=[]) == {"processes": 2, "threads": 8, "notes": []}
    short = grant(9, 100, cores=2, free=2, waiting=[])
    assert (short["processes"], short["threads"], len(short["notes"])) == (2, 64, 2)


def test_the_local_budget_does_not_limit_a_cluster():
    assert grant(9, None, cores=None, free=0, waiting=[])["processes"] == 9
