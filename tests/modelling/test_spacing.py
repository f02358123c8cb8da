"""What a model can know and say of the rows' dates: `lz.weekday` and `expected_gap`."""

import warnings
from datetime import datetime

import pytest

import lazysmc as lz
from lazysmc.models import SIR, VBD

pytestmark = pytest.mark.filterwarnings("ignore:The times are uneven", "ignore:Took")


class Days(lz.Model):
    def step(self, t, y):
        self.day = lz.weekday()
        lz.observe(lz.Poisson(3), y)

    def report(self):
        return {"day": -1 if self.day is None else self.day}


class Daily(Days):
    expected_gap = 1


class Weekly(Days):
    expected_gap = 7


def table(name, times):
    return {name: times, "y": [3] * len(times)}


def days_of(steps):
    return [step.summary["day"].mean for step in steps]


@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_the_weekday_is_the_calendar_s(engine):
    dates = ["1961-03-05T07:10", "2024-02-28T23:59", "2024-02-29T00:00", "2024-03-04T00:00"]
    days, options = (
        [datetime.fromisoformat(each).weekday() for each in dates],
        {"engine": engine, "particles": 2},
    )
    result = lz.run(Days(), table("date", dates), **options)
    assert (days_of(result.steps), result.engine) == (days, engine)
    assert days_of(lz.run(Days(), table("date", dates), start_time="1960-01-01", **options).steps) == days
    assert days_of(lz.simulate(Days(), times=dates, **options).steps) == days
    live = lz.LiveFilter(Days(), **options)
    assert days_of([live.push(table("date", [each]))[0] for each in dates]) == days
    assert days_of(live.forecast(times=["2024-03-09"]).steps) == [5]
    for undated in ([1, 2], table("week", [1, 2]), table("time", ["10:00", "11:00"])):
        assert days_of(lz.run(Days(), undated, **options).steps) == [-1, -1]


@pytest.mark.parametrize(
    ("model", "data", "fault"),
    [
        (SIR, table("date", ["2024-01-01", "2024-01-08"]), "SIR expects a row every day, .* come every week"),
        (VBD, table("week", [1, 2, 3]), "come every week"),
        (Daily, table("date", ["2024-01", "2024-02", "2024-03"]), "come every month"),
        (Daily, table("t", [0, 7, 14]), "have times 7 apart"),
        (Daily, table("day", [1, 2, 3, 6]), "go from 3 to 6.*fill_gaps"),
        (Weekly, table("date", ["2024-01-01", "2024-01-02"]), "every week, but these rows come every day"),
    ],
)
def test_rows_of_another_spacing_bring_a_warning(model, data, fault):
    with pytest.warns(UserWarning, match=fault) as caught:
        result = lz.run(model(), data, particles=300, method="bootstrap", seed=1)
    assert result.warnings[0] == str(caught[-1].message)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (Daily, [1, 2, 3]),
        (Daily, table("date", ["2024-03-30", "2024-03-31", "2024-04-01"])),
        (Weekly, table("t", [0, 1, 2])),
        (Weekly, table("day", [0, 7, 14])),
        (Days, table("week", [1, 2, 3])),
    ],
)
def test_other_rows_bring_none(model, data):
    with warnings.catch_warnings(action="error"):
        assert not lz.run(model(), data, particles=20).warnings


def test_the_warning_names_its_series_and_joins_an_error():
    data = {"day": [1, 2, 1, 8], "town": list("aabb"), "y": [3, 4, 0, 5]}
    with pytest.warns(UserWarning), pytest.raises(lz.ZeroEvidenceError, match="rows of 'b' come every week"):
        lz.run(SIR(), data, by="town", method="bootstrap", seed=1)


def test_a_live_filter_warns_once_across_pushes():
    live = lz.LiveFilter(Daily(), particles=20)
    with pytest.warns(UserWarning, match="come every week") as caught:
        for day in ("01", "08", "15"):
            live.push(table("date", [f"2024-01-{day}"]))
    assert len(caught) == 1
