"""Each spelling and layout of the times gives what the clean file gives, or an error that names the way out."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from lazysmc.data import DataError, as_series, read
from lazysmc.data.inline import inline

VALUES = [1120, 1160, 963, 1210, 1165, 813]
WEEKS = [dt.date(2023, 12, 11) + dt.timedelta(7 * week) for week in range(6)]  # 50 to 3
MONTHS = [dt.date(2023 + (month > 11), month % 12 + 1, 1) for month in range(9, 15)]  # October to March


def table(name, cells, values=VALUES):
    return f"{name},y\n" + "".join(f"{cell},{value}\n" for cell, value in zip(cells, values, strict=False))


def series(text, columns=None, **options):
    return read(text.encode(), **options).series(columns)


def in_order(text, order):
    header, *rows = text.splitlines()
    return "\n".join([header, *(rows[place] for place in order)])


def weeks(form):
    return [form.format(year=day.isocalendar().year, week=day.isocalendar().week) for day in WEEKS]


def months(names, form):
    return [form.format(name=name, day=day) for name, day in zip(names.split(), MONTHS, strict=True)]


DATED = {
    "iso": ("date", WEEKS, WEEKS),
    "any name": ("When", WEEKS, WEEKS),
    "serial": ("Date", [(day - dt.date(1899, 12, 30)).days for day in WEEKS], WEEKS),
    "serial under a phrase": ("Week starting", [(day - dt.date(1899, 12, 30)).days for day in WEEKS], WEEKS),
    "compact": ("Datum", [f"{day:%Y%m%d}" for day in WEEKS], WEEKS),
    "underscores": ("x", [f"{day:%Y_%m_%d}" for day in WEEKS], WEEKS),
    "a named zone": ("x", [f"{day - dt.timedelta(1)} 7:00 PM EST" for day in WEEKS], WEEKS),
    "compact week under another name": ("Date", weeks("{year}{week:02}"), WEEKS),
    "kanji": ("日付", [f"{day.year}年{day.month:02}月{day.day:02}日" for day in WEEKS], WEEKS),
    "kanji with a weekday": ("x", [f"{day.year}年{day.month}月{day.day}日(月)" for day in WEEKS], WEEKS),
    "hangul": ("x", [f"{day.year}년 {day.month}월 {day.day}일" for day in WEEKS], WEEKS),
    "ranges": ("week", [f"{day} to {day + dt.timedelta(6)}" for day in WEEKS], WEEKS),
    "pandas periods": ("week", [f"{day}/{day + dt.timedelta(6)}" for day in WEEKS], WEEKS),
    "week in words": ("Epi week", weeks("{year} week {week:02}"), WEEKS),
    "week first": ("x", weeks("Week {week} {year}"), WEEKS),
    "German week": ("x", weeks("KW {week}/{year}"), WEEKS),
    "compact week": ("yearweek", weeks("{year}{week:02}"), WEEKS),
    "compact week under a phrase": ("Report week", weeks("{year}{week:02}"), WEEKS),
    "year and number": ("year_week", weeks("{year}-{week:02}"), WEEKS),
    "year and number with a point": ("week", weeks("{year}.{week:02}"), WEEKS),
    "two columns": ("year,week", weeks("{year},{week}"), WEEKS),
    "two columns, week first": ("MMWR Week,MMWR Year", weeks("{week},{year}"), WEEKS),
    "two columns, one of labels": ("Jahr,Woche", weeks("{year},W{week:02}"), WEEKS),
    "Mon-yy": ("Month", [f"{day:%b-%y}" for day in MONTHS], MONTHS),
    "Mon-yy under any name": ("x", [f"{day:%b %y}" for day in MONTHS], MONTHS),
    "yy-Mon": ("Date", [f"{day:%y-%b}" for day in MONTHS], MONTHS),
    "compact month": ("month", [f"{day:%Y%m}" for day in MONTHS], MONTHS),
    "month with a point": ("Monat", [f"{day:%m.%Y}" for day in MONTHS], MONTHS),
    "kanji month": ("x", [f"{day.year}年{day.month}月" for day in MONTHS], MONTHS),
    "year and name": ("Year,Month", [f"{day:%Y,%B}" for day in MONTHS], MONTHS),
    "German": ("x", months("Oktober November Dezember Januar Februar März", "1. {name} {day.year}"), MONTHS),
    "German, short": ("x", months("Okt Nov Dez Jan Feb Mrz", "{name} {day:%y}"), MONTHS),
    "French": ("x", months("oct. nov. déc. janv. févr. mars", "{name}-{day:%y}"), MONTHS),
    "French weekdays": ("x", months("oct. nov. déc. janv. févr. mars", "mar. 1er {name} {day.year}"), MONTHS),
    "Spanish": (
        "x",
        months("octubre noviembre diciembre enero febrero marzo", "1 de {name} de {day.year}"),
        MONTHS,
    ),
    "Portuguese": ("x", months("out nov dez jan fev mar", "{name}/{day.year}"), MONTHS),
    "Italian": ("x", months("ott nov dic gen feb mar", "01-{name}-{day:%y}"), MONTHS),
    "Dutch": ("x", months("okt nov dec jan feb mrt", "{name} {day.year}"), MONTHS),
    "Polish": (
        "x",
        months("października listopada grudnia stycznia lutego marca", "1 {name} {day.year}"),
        MONTHS,
    ),
    "Russian": ("x", months("октября ноября декабря января февраля марта", "1 {name} {day.year} г."), MONTHS),
}
ORDERS = {"oldest first": range(6), "newest first": range(5, -1, -1), "shuffled": [2, 0, 5, 1, 4, 3]}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("form", DATED)
def test_dates_in_any_spelling_and_order(form, order):
    name, cells, days = DATED[form]
    found = series(in_order(table(name, cells), ORDERS[order]) + "\nTotal" + "," * name.count(",") + ",6431")
    assert list(found) == VALUES
    assert found.time_labels == tuple(map(str, days))
    assert found.times == tuple((day - days[0]).days for day in days)
    assert any(note.startswith(("Reversed", "Sorted")) for note in found.notes) == (order != "oldest first")
    assert "Left out row 8 as a total." in found.notes


@pytest.mark.parametrize("order", ["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("name", "cells", "gap"),
    [
        ("Week", [50, 51, 52, 1, 2, 3], 1),
        ("Epi week", [51, 52, 53, 1, 2, 3], 1),
        ("x", weeks("W{week:02}"), 1),
        ("x", weeks("Week {week}"), 1),
        ("x", [f"Day {day}" for day in range(8, 20, 2)], 2),
        ("season,week", weeks("2023/24,{week}"), 7),
        ("season", [f"{year}/{year % 100 + 1:02}" for year in range(2009, 2015)], 1),
        ("year", [f"{year}-{year + 1}" for year in range(2009, 2015)], 1),
        ("month", [10, 11, 12, 1, 2, 3], 1),
        ("x", [f"{day:%B}" for day in MONTHS], 1),
        ("Mes", ["oct", "nov", "dic", "ene", "feb", "mar"], 1),
        ("date", [f"{day:%d-%b}" for day in WEEKS], 7),
        ("date", [f"{day:%d.%m.}" for day in WEEKS], 7),
        ("date", [f"{day:%d.%m}" for day in WEEKS], 7),
        ("month,day", [f"{day.month},{day.day}" for day in WEEKS], 7),
        ("day", [29, 30, 31, 1, 2, 3], 1),
        ("yr", [97, 98, 99, 0, 1, 2], 1),
        ("time", ["12:00", "18:00", "00:00", "06:00", "12:00", "18:00"], 0.25),
        ("date,hour", [f"2024-01-0{1 + hour // 24},{hour % 24}" for hour in range(12, 48, 6)], 0.25),
        ("day,hour", [f"{hour // 24},{hour % 24}" for hour in range(12, 48, 6)], 0.25),
    ],
)
def test_times_without_a_year_count_on(name, cells, gap, order):
    found = series(in_order(table(name, cells), ORDERS[order]))
    assert list(found) == VALUES
    assert np.diff(found.times).tolist() == [gap] * 5


def test_seasons_may_stand_with_their_weeks_sorted():
    rows = ["2011/12,1", "2011/12,2", "2011/12,51", "2011/12,52", "2012/13,1", "2012/13,52"]
    found = series(table("season,week", rows))
    assert (found.times, list(found)) == ((0, 7, 14, 21, 371, 378), [963, 1210, 1120, 1160, 813, 1165])


@pytest.mark.parametrize("cells", [["2014,52", "2014,53", "2015,1"], ["2015,51", "2015,52", "2016,1"]])
def test_epidemiological_weeks_have_their_week_53_in_other_years(cells):
    found = series(table("year,week", cells))
    assert found.times == (0, 7, 14)
    assert "MMWR" in " ".join(found.notes)


GAPS = [0, 1, 31, 32]
DAYS = [dt.date(2024, 3, 1) + dt.timedelta(gap) for gap in GAPS]


@pytest.mark.parametrize(
    ("name", "first", "second", "passed_over"),
    [
        ("step,time", range(4), GAPS, "step"),
        ("frame,timestamp", range(4), GAPS, "frame"),
        ("year,time", [2024] * 4, GAPS, "year"),
        ("report_date,date", [day + dt.timedelta(2) for day in DAYS], DAYS, "report_date"),
        ("Year,Week starting", [2024] * 4, DAYS, "Year"),
        ("season,date", ["2011/12"] * 4, DAYS, "season"),
        ("updated,date", ["2024-05-01", "", "soon", "2024-02-01"], DAYS, "updated"),
        ("exported,t", ["2024-05-01"] * 4, GAPS, "exported"),
    ],
)
def test_of_two_columns_the_one_that_says_more_is_the_time(name, first, second, passed_over):
    found = series(table(name, [f"{a},{b}" for a, b in zip(first, second, strict=True)]))
    assert (found.times, list(found), found.context.doubt) == (tuple(GAPS), VALUES[:4], None)
    assert f"and not '{passed_over}'" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("year,period,y\n2023,1,4\n2023,2,2\n2024,1,3", "an order but no times"),
        (
            "onset,report,y\n2024-01-01,2024-01-03,4\n2024-01-02,2024-01-09,2\n2024-01-03,2024-01-10,3",
            "other gaps",
        ),
        ("period,y\nearly,4\nmiddle,2\nlate,3", "might be the time"),
        ("days in ward,y\n5,4\n1,2\n9,3", "might be the time"),
        ("date,y\n01/02/2024,4\n02/02/2024,2\n01/03/2024,3", "guessed to have the day first"),
        ("x,y\nP03 2024,4\nP02 2024,2\nP01 2024,3", "might be the time"),
        (",y\n0,4\n24,2\n48,3", "index, which skips numbers"),
    ],
)
def test_times_that_were_dropped_or_guessed_are_in_doubt(text, doubt):
    found = series(text, ["y"])
    assert list(found) == [4, 2, 3]
    assert doubt in found.context.doubt
    assert found.notes


def test_numbers_under_the_name_date_stay_numbers():
    assert series("date,y\n1950.5,4\n1951,2").times == (1950.5, 1951)


def test_a_merged_year_goes_on_down_its_rows():
    found = series("Year,Month,y\n2023,Nov,3\n,Dec,4\n2024,Jan,5\n,Feb,6")
    assert found.time_labels == ("2023-11-01", "2023-12-01", "2024-01-01", "2024-02-01")
    assert "as the one above it" in found.notes[0]


def test_series_with_no_times_are_not_interleaved_in_silence():
    assert "--by Region" in series("Region,y\nNorth,3\nSouth,4\nNorth,5\nSouth,6").notes[0]


def test_a_column_that_only_rises_is_not_passed_over_in_silence():
    assert "'x' might be the time" in series("x,y\n0,4\n5,2\n7,3\n20,1", ["y"]).notes[0]
    assert series("x,y\n0,4\n5,2\n3,3\n20,1", ["y"]).notes == ()


def test_names_that_are_like_labels_of_time_are_not_the_time():
    assert series("well,t,y\nW1,0,4\nW2,5,2").times == (0, 5)
    assert series("nurse,y\nMay,4\nJune,2\nMay,3").times is None
    assert list(series("date,Cases this week\n2024-01-01,1\n2024-01-08,2\n2024-01-15,3")) == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message", "options", "times"),
    [
        ("d,y\n01/01/2023,1\n01/02/2023,2", "day or the month first", {"date_order": "dmy"}, (0, 31)),
        ("d,y\n01/02/2023,2\n01/01/2023,1", "day or the month first", {"date_order": "mdy"}, (0, 1)),
        ("d,y\n24-01-29,1\n24-01-30,2", "day or the year first", {"date_order": "ymd"}, (0, 1)),
        ("d,y\nJan-24,1\nJan-25,2", "a day or a year", {"date_order": "ymd"}, (0, 366)),
        ("a,b,y\n2024-01-01,2024-03-02,1\n2024-01-03,2024-03-01,2", "other orders", {"time": "a"}, (0, 2)),
        ("week,g,y\nW1,a,1\nW1,b,5\nW2,a,2\nW2,b,6", "--by g", {"where": {"g": "a"}}, (1, 2)),
        ("week,g,y\nW1,a,1\nW2,a,2\nW1,b,5\nW2,b,6", "--by g", {"where": {"g": "A"}}, (1, 2)),
        ("t,g,y\n1,a,1\n3,a,2\n2,b,5\n4,b,6", "starts again where 'g'", {"where": {"g": "a"}}, (1, 3)),
        ("quarter,g,y\n1,a,1\n4,a,2\n1,b,5\n4,b,6", "starts again where 'g'", {"where": {"g": "a"}}, (1, 4)),
        ("t,pond,y\n1,7,1\n1,8,5\n2,7,2\n2,8,6", "--by pond", {"where": {"pond": 7.0}}, (1, 2)),
        ("time,y\n5,1\n5,2", "--time none", {"time": "none"}, None),
    ],
)
def test_what_could_mean_two_things_names_the_option_that_settles_it(text, message, options, times):
    with pytest.raises(DataError, match=message):
        series(text, ["y"])
    found = series(text, ["y"], **options)
    assert (list(found), found.times) == ([1, 2], times)


def test_the_time_by_its_position():
    rows = b"1,-1,10.5,20.5\n1,-1,30.5,25.5\n3,-1,11.5,20.5\n"
    found = as_series(rows, ["column 3", "4"], reads="groups", time=1)
    assert list(found) == [((10.5, 20.5), (30.5, 25.5)), ((11.5, 20.5),)]
    with pytest.raises(DataError, match="positions count from 1"):
        as_series(rows, time=0)
    assert "--time 1" in as_series([[2000 + year, 1.5] for year in range(4)]).notes[0]
    assert as_series(np.array([[3, 1.5], [0.5, 2.5]]), time=1).times == (0.5, 3)


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["2024-01-01", "2024-01-08", "2024-01-29"], ["2024-01-15", "2024-01-22"]),
        (["2023-11-30", "2023-12-31", "2024-03-31"], ["2024-01-31", "2024-02-29"]),
        (["2023Q1", "2023Q2", "2024Q1"], ["2023-07-01", "2023-10-01"]),
        (["W50", "W51", "W02"], ["52", "1"]),
        ([0.5, 0.75, 1.5], ["1", "1.25"]),
    ],
)
def test_skipped_periods_can_be_filled(cells, labels):
    assert "--fill-gaps" in " ".join(series(table("time", cells)).notes)
    found = series(table("time", cells), fill_gaps=True)
    assert list(found) == [1120, 1160, None, None, 963]
    assert (found.rows, list(found.time_labels[2:4])) == ((2, 3, None, None, 4), labels)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,y\n0,1\n2,1\n5.3,1", "row 4.*no period"),
        ("y\n4\n1", "needs times"),
        ("t,y\n0,1\n1,1\n1e9,1", "over"),
    ],
)
def test_gaps_that_cannot_be_filled(text, message):
    with pytest.raises(DataError, match=message):
        series(text, fill_gaps=True)


@pytest.mark.parametrize("sent", [False, True])
@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        [str(day) for day in DAYS],
        [f"{day:%d %B %Y}" for day in DAYS],
        pd.to_datetime(DAYS).tz_localize("UTC"),
        pd.PeriodIndex(DAYS, freq="D"),
        pd.to_timedelta(GAPS, "D"),
        pd.Index(GAPS, name="age"),
        pd.MultiIndex.from_tuples(
            [(day.year, day.month, day.day) for day in DAYS], names=["year", "month", "day"]
        ),
    ],
)
def test_a_pandas_index_gives_the_times_in_any_order(index, framed, sent):
    data = pd.Series(VALUES[:4], index=index, name="y").iloc[[2, 0, 3, 1]]
    data = data.to_frame() if framed else data
    found = as_series(inline(data).encode() if sent else data)
    assert (list(found), found.times, found.context.doubt) == (VALUES[:4], tuple(GAPS), None)


def test_row_numbers_left_by_filtering_stay_the_times_and_warn():
    frame = pd.DataFrame({"town": ["a", "b"] * 3, "y": VALUES})
    notes = []
    assert as_series(frame[frame.town == "a"]["y"], on_note=notes.append).times == (0, 2, 4)
    assert "as after filtering" in notes[0]
    assert as_series(frame[frame.town == "a"]["y"], time="none").times is None
    assert as_series(frame, where={"town": "a"}).times is None


FRAME = pd.DataFrame({"year": [1871, 1872, 1874], "flow": [1120.0, None, 963.0]})


@pytest.mark.parametrize(
    "data",
    [
        FRAME.to_dict(),
        FRAME.set_index("year").to_dict("index"),
        FRAME.set_index("year").flow.to_dict(),
        FRAME.iloc[0].to_dict(),
        {"date": dt.date(2024, 1, 7), "flow": np.float64(1120)},
    ],
)
def test_a_mapping_is_sent_as_it_is_read(data):
    here, sent = as_series(data), as_series(inline(data).encode())
    assert here[0] == 1120 and (list(sent), sent.times) == (list(here), here.times)


@pytest.mark.parametrize("take", [as_series, inline])
def test_a_frames_row_is_not_taken_for_a_series(take):
    with pytest.raises(DataError, match="one row of a frame, so its 'year'"):
        take(FRAME.iloc[0])
    take(pd.Series([1, 2], index=["day", "night"], name="calls"))
    take(pd.Series([1, 2], index=["2024-01-07", "2024-01-14"], name=0))
