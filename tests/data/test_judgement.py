"""Tables that a plausible rule would misread: columns that only look like times, and rows like totals."""

import numpy as np
import pandas as pd
import pytest

from lazysmc.data import DataError, as_series, read

Y = [12, 17, 9, 23]


def series(header, *rows, **options):
    text = f"{header},y\n" + "".join(f"{row},{y}\n" for row, y in zip(rows, Y, strict=True))
    return read(text.encode(), **options).series(["y"])


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("header", "rows", "gaps"),
    [
        ("date", "01-Jan 15-Jan 01-Feb 15-Feb", [14, 17, 14]),
        ("Month", "11/23 12/23 01/24 02/24", [30, 31, 31]),
        ("year", "2020.10 2020.11 2020.12 2021.01", [31, 30, 31]),
        ("year", "2020.05 2020.10 2021.05 2021.10", [0.05, 0.95, 0.05]),
        ("Date", "15/01/67 15/01/68 15/01/69 15/01/70", [365, 366, 365]),
        ("date", "29012024 31012024 01022024 05022024", [2, 1, 4]),
        ("day", "20240129 20240131 20240201 20240205", [2, 1, 4]),
        ("År,Uke", "2020,52 2020,53 2021,1 2021,3", [7, 7, 14]),
        ("Meldejahr,Meldewoche", "2020,52 2020,53 2021,1 2021,3", [7, 7, 14]),
        ("Year,Week", "2024,51 2024,52 2024,1 2025,2", [7, 7, 7]),  # the calendar's year beside ISO's week
        ("Year,Month", "2022/23,Nov 2022/23,Dec 2022/23,Jan 2022/23,Feb", [30, 31, 31]),
        ("t,T", "0,20.5 1,18.5 2,19.5 4,17", [1, 1, 2]),
        ("t,kW", "0,5 1,3 2,4 4,1", [1, 1, 2]),
        ("t,temps", "0,5 1,3 2,4 4,1", [1, 1, 2]),
        ("step,time", "1,0.52 2,0.31 3,0.47 4,0.2", [1, 1, 1]),
        ("year,frost days", "2019,31 2020,12 2021,40 2023,7", [1, 1, 2]),
    ],
)
def test_times_that_need_judgement(header, rows, gaps, step):
    text = [f"{row},{y}" for row, y in zip(rows.split(), Y, strict=True)][::step]
    found = read("\n".join([f"{header},y", *text]).encode()).series(["y"])
    assert list(found) == Y
    assert np.diff(found.times) == pytest.approx(gaps)


@pytest.mark.parametrize(
    ("header", "rows"),
    [("year,period", "2022,3 2022,4 2023,1 2023,2"), ("year,week", "2022,51 2022,52 2023,0 2023,1")],
)
def test_parts_without_a_calendar_keep_their_order_and_give_no_gaps(header, rows):
    found = series(header, *rows.split())
    assert (list(found), found.times) == (Y, None)
    assert "an order but no times" in found.context.doubt


def test_two_rows_across_a_new_year_are_not_newest_first():
    assert list(read(b"year,period,y\n2023,13,5\n2024,1,7\n").series()) == [5, 7]


def test_a_frame_grouped_by_year_and_month_keeps_its_order():
    frame = pd.DataFrame({"y": Y}, index=pd.date_range("2023-11-01", periods=4, freq="MS"))
    assert list(as_series(frame.groupby([frame.index.year, frame.index.month]).sum())) == Y


def test_numbers_under_the_name_date_that_are_no_dates_are_doubted():
    found = series("date", 240129, 240131, 240201, 240205)
    assert "not read as dates" in found.context.doubt
    assert any("not read as dates" in note for note in found.notes)


@pytest.mark.parametrize("name", ["Day {}", "{}"])
def test_days_sorted_as_text_do_not_go_round(name):
    found = series("day", *map(name.format, [0, 14, 28, 3]))
    assert (found.times, list(found)) == ((0, 3, 14, 28), [12, 23, 17, 9])


def test_a_year_that_may_come_first_is_asked_for():
    rows = ["24/01/05", "24/01/06", "24/01/07", "24/01/08"]
    with pytest.raises(DataError, match="--date-order ymd"):
        series("date", *rows)
    assert series("date", *rows, date_order="ymd").times == (0, 1, 2, 3)


def test_the_calendar_of_weeks_can_be_named():
    rows = ["2015,1", "2015,2", "2015,3", "2015,4"]
    firsts = [series("year,week", *rows, weeks=weeks).time_labels[0] for weeks in ("iso", "mmwr")]
    assert firsts == ["2014-12-29", "2015-01-05"]
    assert series("Date", "2024-11", "2024-12", "2024-13", "2024-14", weeks="iso").times == (0, 7, 14, 21)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("name", "Ann Bob Eve Max"),
        ("t,note", "1,a 2,b 3,c 4,average"),
        ("date,firm", "2024-01-01,BP 2024-01-02,BP 2024-01-03,BP 2024-01-04,Total"),
    ],
)
def test_a_word_for_a_total_does_not_take_a_row_of_data(header, rows):
    assert list(series(header, *rows.split())) == Y


def test_a_total_of_rounded_numbers_is_left_out():
    text = "date,y\n2024-01-01,1.3\n2024-01-02,2.3\n2024-01-03,4.3\n,8.0\n"
    assert list(read(text.encode()).series()) == [1.3, 2.3, 4.3]


def test_merged_labels_stand_for_the_rows_below_them():
    assert list(series("region,year", "N,2020", ",2021", "S,2020", ",2021", where={"region": "S"})) == Y[2:]


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("t;y\n1;-999,0\n2;3,5\n", {"missing": "-999", "decimal": ","}, [None, 3.5]),
        ("t,y\n0,0\n1,4\n2,5\n", {"missing": "0"}, [None, 4, 5]),
        ('"t" "y"\n"a" 1 5\n"b" 2 3\n', {}, [5, 3]),  # R's write.table names no column of row names
        ("site,2019,2020,2021,note\na,12,17,9,dry\nb,1,2,3,wet\n", {"where": {"site": "a"}}, Y[:3]),
        ("land,2019 [YR2019],2020 [YR2020],2021 [YR2021]\na,12,17,9\n", {}, Y[:3]),
    ],
)
def test_more_layouts(text, options, values):
    assert list(read(text.encode(), **options).series()) == values


def test_numbers_that_look_like_years_do_not_make_a_header():
    assert list(read(b"1999,2000,2001\n1987,2400,2600\n").series(["column 1"])) == [1999, 1987]


def test_values_that_count_up_are_still_the_values():
    found = read(b"y,t\n1,1\n2,2\n3,4\n4,5\n").series()
    assert (list(found), found.times) == ([1, 2, 3, 4], (1, 2, 4, 5))


@pytest.mark.parametrize("index", [pd.interval_range(0, 4), [True, False, True, False]])
def test_an_index_that_is_no_time_leaves_the_rows_as_they_are(index):
    assert list(as_series(pd.Series(Y, index=index))) == Y
