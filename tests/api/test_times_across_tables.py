"""Times that come in parts: push by push, or in the data and in a table of covariates."""

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.data import DataError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = {"particles": 2, "seed": 1, "engine": "python"}


class Gaps(lz.Model):
    columns = ("y",)

    def step(self, t, y):
        self.gap = lz.clock().gap

    def report(self):
        return {"seen": self.gap}


class Inputs(Gaps):
    def step(self, t, y):
        self.gap = lz.covariates().u
        lz.observe(lz.Normal(self.gap, 1), y)


def seen(steps):
    return [step.summary["seen"].mean for step in steps]


def table(header, rows):
    return {
        "y": [1.5] * len(rows.split()),
        **dict(
            zip(header.split(","), zip(*(row.split(",") for row in rows.split()), strict=True), strict=True)
        ),
    }


@pytest.mark.parametrize(
    ("header", "pushes", "options", "gaps"),
    [
        ("t", ["1 2 3", "6", "8 9"], {"fill_gaps": True}, [1] * 8),
        ("date", ["30/01/2024 31/01/2024", "01/02/2024"], {}, [1, 1]),
        ("date", ["01/30/2024 01/31/2024", "02/01/2024"], {}, [1, 1]),
        ("year,week", ["2025,52 2025,53", "2026,1 2026,2"], {}, [7, 7, 7]),
        ("season,week", ["2011/12,51 2011/12,52", "2011/12,1"], {}, [7, 7]),
        ("month,day", ["1,30 1,31", "2,1"], {}, [1, 1]),
        ("day,hour", ["1,12 1,18", "2,0"], {}, [0.25, 0.25]),
        ("month", ["2011-10 2011-11", "2011-12"], {}, [31, 30]),
    ],
)
def test_pushes_read_their_times_as_one_table_would(header, pushes, options, gaps):
    live = lz.LiveFilter(Gaps(), **SMALL, **options)
    for rows in pushes:
        live.push(table(header, rows))
    whole = lz.run(Gaps(), table(header, " ".join(pushes)), **SMALL, **options)
    assert seen(live.result().steps)[1:] == seen(whole.steps)[1:] == pytest.approx(gaps)


@pytest.mark.parametrize(
    ("dates", "ahead"),
    [
        ("2024-01-01 2024-02-01 2024-03-01 2024-05-01", ["2024-06-01", "2024-07-01"]),
        ("2024-02-29 2024-03-29 2024-04-30 2024-05-31 2024-06-28", ["2024-07-31", "2024-08-31"]),
    ],
)
def test_a_monthly_forecast_stays_monthly(dates, ahead):
    live = lz.LiveFilter(Gaps(), **SMALL)
    live.push(table("date", dates))
    assert [step.time_label for step in live.forecast(2).steps] == ahead


@pytest.mark.parametrize(
    ("data", "covariates", "message"),
    [
        (table("t", "3 2 1"), {"u": [5, 7, 6]}, "another order"),
        (table("t", "1 2"), {"u": [5, 7, 6]}, "one row for each of the 2 steps, and have 3"),
        (
            table("week", "1 2"),
            {"day": [1, 8], "u": [5, 7]},
            "data count in weeks and the covariates in days",
        ),
        (
            table("year,week", "2014,52 2014,53"),
            {"year": [2014] * 2, "week": [51, 52], "u": [5, 7]},
            "--weeks",
        ),
    ],
)
def test_covariates_that_might_meet_the_wrong_rows_are_refused(data, covariates, message):
    with pytest.raises(DataError, match=message):
        lz.run(Inputs(), data, covariates=covariates, **SMALL)


def test_covariates_meet_the_weeks_of_their_own_season():
    seasons = ["2011/12"] * 2 + ["2012/13"] * 2
    covariates = {"season": seasons, "week": [51, 52, 51, 52], "u": [1, 2, 3, 5]}
    data = table("season,week", "2012/13,51 2012/13,52")
    assert seen(lz.run(Inputs(), data, covariates=covariates, **SMALL).steps) == [3, 5]


def test_simulated_data_keep_their_covariates_under_another_start_time():
    covariates = {"date": ["2024-01-07", "2024-01-14"], "u": [7, 14]}
    made = lz.simulate(Inputs(), covariates=covariates, start_time="2023-12-31", seed=1)
    assert seen(lz.run(Inputs(), made.data, start_time="2024-01-01", **SMALL).steps) == [7, 14]
    assert seen(lz.run(Gaps(), made.data, start_time="2024-01-01", **SMALL).steps) == [6, 7]
    with pytest.raises(lz.LazySMCError, match="give it start_time"):
        lz.LiveFilter(Inputs(), **SMALL).push(made.data)


def test_a_simulation_comes_after_its_start_time():
    assert seen(lz.simulate(Inputs(), 2, covariates={"u": [3, 1]}, start_time=5, seed=1).steps) == [3, 1]
    with pytest.raises(lz.LazySMCError, match="no times after start_time"):
        lz.simulate(Inputs(), covariates={"t": [0, 1], "u": [3, 1]}, start_time=5)


class Comparing(lz.Model):
    def step(self, t, y):
        self.count = np.sum(y == 2.0) + 10 * np.sum(y != 2.0)

    def report(self):
        return {"seen": self.count}


@pytest.mark.parametrize("engine", ["python", "auto"])
def test_a_row_with_a_missing_cell_compares_as_an_array_does(engine):
    data = np.array([[2.0, 2.0], [2.0, np.nan]])
    assert seen(lz.run(Comparing(), data, particles=2, engine=engine).steps) == [2, 11]


@pytest.mark.parametrize("data", [[None, None], [(3, None), None, (4, None)]])
def test_a_simulation_says_that_it_does_not_fill_in_data(data):
    class Idle(lz.Model):
        def step(self, t, y):
            pass

    with pytest.warns(UserWarning, match="leave out data and give times"):
        assert list(lz.simulate(Idle(), data=data).data) == data
