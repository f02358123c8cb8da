"""Rows without a header, and further files, are read in the light of a live filter's earlier data."""

import warnings

import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Echo(lz.Model):
    def step(self, t, y):
        self.y = y

    def report(self):
        return {} if self.y is None else {"y": self.y}


class Cases(Echo):
    columns = ("Cases",)


WEEKLY = b"Week starting,Deaths,Cases,Note\n2024-06-17,0,5,\n2024-06-24,1,3,late\n2024-07-01,0,7,\n"
GERMAN = b"Datum;Menge\n29.06.2024;1.120,5\n30.06.2024;963,25\n"
BRITISH = b"Date,Cases\n13/06/2024,5\n20/06/2024,3\n"
YEARS = b"year,flow\n1871,1120\n1872,1160.5\n"
GAPPY = b"Date,Cases\n2024-06-01,5\n2024-06-04,3\n2024-06-05,3\n"


def started(first):
    live = lz.LiveFilter(
        (Cases if isinstance(first, bytes) and b"Cases" in first else Echo)(), particles=2, seed=1
    )
    live.push(first)
    return live


def taken(records):
    return [(x.time_label, x.to_json()["summary"].get("y", {}).get("mean")) for x in records]


@pytest.mark.parametrize(
    ("first", "rows", "expected"),
    [
        (WEEKLY, "2024-07-08,2,9,", [("2024-07-08", 9)]),
        (WEEKLY, "2024-07-08\t2\t9\t\r\n", [("2024-07-08", 9)]),
        (WEEKLY, '2024-07-08,2,"1,120.5","late, again"', [("2024-07-08", 1120.5)]),
        (WEEKLY, "\t2024-07-08\t2\t9\tx\t\t", [("2024-07-08", 9)]),
        (WEEKLY, "2024-07-08,9", [("2024-07-08", 9)]),
        (WEEKLY, "2024-07-08 9", [("2024-07-08", 9)]),
        (WEEKLY, "8 July 2024\t9", [("2024-07-08", 9)]),
        (WEEKLY, "2024-07-15,2,,\n2024-07-08,2,9,\n", [("2024-07-08", 9), ("2024-07-15", None)]),
        (WEEKLY, "9", [("2024-07-08", 9)]),
        (WEEKLY, "9\nNA\n4\n", [("2024-07-08", 9), ("2024-07-15", None), ("2024-07-22", 4)]),
        (WEEKLY, "Cases,Week starting\n9,2024-07-08\n", [("2024-07-08", 9)]),
        (GERMAN, "01.07.2024\t1.120", [("2024-07-01", 1120)]),
        (GERMAN, "01.07.2024;1,120", [("2024-07-01", 1.12)]),
        (GERMAN, "2024-07-01\t1120.25", [("2024-07-01", 1120.25)]),
        (GERMAN, "2024-07-01,12", [("2024-07-01", 12)]),
        (GERMAN, "12,5", [("2024-07-01", 12.5)]),
        (GERMAN, "1 120", [("2024-07-01", 1120)]),
        (GERMAN, "Datum\tMenge\n01.07.2024\t1.120\n", [("2024-07-01", 1120)]),
        (BRITISH, "04/07/2024,9", [("2024-07-04", 9)]),
        (YEARS, "1873,963", [("1873", 963)]),
        (YEARS, "# from the gauge\n1873,963\n1874,9\n", [("1873", 963), ("1874", 9)]),
        (YEARS, "963", [("1873", 963)]),
        (b"month,flow\n2024-01-31,1\n2024-02-29,2\n", "3", [("2024-03-31", 3)]),
        (b"year,week,flow\n2020,52,1\n2020,53,2\n", "2021,1,3", [("2021-01-04", 3)]),
        (b"year,week,flow\n2020,52,1\n2020,53,2\n", "3", [("2021-01-04", 3)]),
        (b"flow\n1120\n1160\n", "1\n2\n3", [(None, 1), (None, 2), (None, 3)]),
        ([1120, 1160], "963", [(None, 963)]),
        ([(1, 2), (4, 3)], "5\t6", [(None, [5, 6])]),
        (lz.data.Series([1, 2], times=[10, 20]), "35,7", [("35", 7)]),
    ],
)
def test_rows_are_read_as_the_earlier_data_were(first, rows, expected):
    assert taken(started(first).push(rows)) == expected


@pytest.mark.parametrize(
    ("first", "rows", "words"),
    [
        (
            WEEKLY,
            "2024-07-08,9,0",
            "3 cells; a row has Week starting, Deaths, Cases, Note, or only Week starting, Cases",
        ),
        (WEEKLY, "2024-07-08,2,9,\n2024-07-15,3", "row 2: it has 2 cells, and the first row has 4"),
        (WEEKLY, "2024-07-08,2,nine,", "row 1, column 'Cases': 'nine' is not a number"),
        (WEEKLY, "2024-07-01,0,7,", "has had its step"),
        (WEEKLY, "2024-06-24,0,7,", "time goes backwards"),
        (WEEKLY, "2024-07-08,1\n2024-07-08,2", "also that of row 1"),
        (WEEKLY, "08/07/2024\t9", "could have the day or the month first"),
        (WEEKLY, "2024-07-08", "a time without a value"),
        (WEEKLY, "9,0", "not of the same kind"),
        (YEARS, "1873", "a time without a value"),
        (b"Jahr;Menge\n1871;1,5\n1872;2,5\n", "1873,963", "one number, or a time and a value"),
        (GAPPY, "9", "no steady rhythm"),
        (GERMAN, "01.07.2024,12,5", "it has"),
        ([1120, 1160], "963,850", "could be one number or several"),
        ([1120, 1160], "963 850", "could be one number or several"),
        ([1120, 1160], "963\t850", "2 cells; a row has one value"),
        (YEARS, "year,rain,snow\n1873,1,2\n", "were in the column 'flow', which is not there"),
    ],
)
def test_a_doubtful_row_is_refused_and_changes_nothing(first, rows, words):
    live = started(first)
    steps = live.steps
    with pytest.raises(lz.DataError) as caught:
        live.push(rows)
    assert words in str(caught.value)
    assert live.steps == steps


def test_a_time_that_was_supplied_is_told():
    live = started(WEEKLY)
    with pytest.warns(UserWarning, match="took the next in the data's rhythm: 2024-07-08"):
        live.push("9")
    with warnings.catch_warnings(action="error"):
        live.push("2024-07-15,0,4,")


def test_rows_give_the_bits_of_one_run_and_a_replay_keeps_the_header(tmp_path, monkeypatch):
    live = lz.LiveFilter(LocalLevel(), particles=20, seed=1)
    live.push(GERMAN)
    live.push("01.07.2024\t1.010")
    live.save(tmp_path / "river.lz")
    monkeypatch.setattr("lazysmc.api.live_file.file.Opened.cache", None)
    again = lz.LiveFilter.load(tmp_path / "river.lz")
    whole = lz.run(LocalLevel(), GERMAN + b"01.07.2024;1010\n03.07.2024;1200\n", particles=20, seed=1)
    for each in (live, again):
        assert each.push("03.07.2024\t1.200")[0].log_evidence == whole.log_evidence
