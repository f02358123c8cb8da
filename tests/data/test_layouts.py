"""Tables as people lay them out: units, totals, footers, headers of several rows, times across, workbooks."""

import io

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import lazysmc as lz
from lazysmc.data import DataError, as_series, read

BODY = "2024-01-01,12\n2024-01-08,9\n2024-01-15,30\n"
CLEAN = "Date,Cases\n" + BODY


def series(text, columns=None, **options):
    return read(text.encode() if isinstance(text, str) else text, **options).series(columns)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (CLEAN + "Total,51", "total"),
        (CLEAN.replace("2024-01-08", "Date,Cases\n2024-01-08"), "header comes again"),
        (CLEAN + "\nGrand Total,51\nAverage,17", "totals"),
        (CLEAN + "Gesamt:,51", "total"),
        (CLEAN + "合計,51", "total"),
        (CLEAN + ",51", "total"),
        (CLEAN + "Three weeks,51", "total"),
        ("Date,Cases\n,51\n" + BODY, "total"),
        (CLEAN.replace("2024-01-15", "Subtotal,21\n2024-01-15"), "total"),
        (CLEAN + "END", "footer"),
        (CLEAN + "Source: the office, 2024, table 3", "footer"),
        (CLEAN + "Total,51\n\n* provisional,\nExported,2024-02-01\nRows,3\n", "footer"),
        ("Date,Cases\n,(count)\n" + BODY, "header"),
        ("Date,Cases\n,-\n" + BODY, "header"),
        (CLEAN + "Min,9\nMax,30", "totals"),
        ("Region,45292,45299,45306\nNorth,12,9,30", "serial"),
        ("Date,Cases\nISO,persons\n" + BODY, "header"),
        ("Price,Cases\nTicker,ACME\nDate,\n" + BODY, "header"),
        ("Weekly report\nUpdated,2024-02-01\n\nWeek starting,Cases\n" + BODY, "title"),
        ("Region,2024-01-01,2024-01-08,2024-01-15\nNorth,12,9,30", "headings"),
        (
            "Report\n\nId,Region,15/01/2024,08/01/2024,01/01/2024,Total\n7,North,30,9,12,51\n\nSource: us",
            "headings",
        ),
        ("2024-01-01,2024-01-08,2024-01-15\n12,9,30", "headings"),
        ("Date,Cases\n2024-01-01,$12\n2024-01-08,9\n2024-01-15,$ 30.00", "$"),
        ("Date;Cases\n2024-01-01;12,0 €\n2024-01-08;9 €\n2024-01-15;30 €", "€"),
        ("Date,Cases\n2024-01-01,12%\n2024-01-08,9 %\n2024-01-15,30%", "5% is 5"),
    ],
)
def test_a_layout_gives_the_clean_series_and_a_note(text, note):
    found = series(text)
    assert (list(found), found.times) == ([12, 9, 30], (0, 7, 14))
    assert note in " ".join(found.notes)
    assert note in " ".join(read(text.encode()).describe()["notes"])


@pytest.mark.parametrize(
    ("text", "values", "note"),
    [
        ("site,y\na,12\nb,9\nc,30\nTotal,51", [12, 9, 30], "as a total"),
        ("site,y\na,12\nb,9\nc,30\n,51", [12, 9, 30], "as a total"),
        ("y\n12\n9\n14\n11\n46", [12, 9, 14, 11], "as a total"),
        ("y\n1\n0\n2\n3", [1, 0, 2, 3], "was kept"),
        ("y\n12\n9\n\nSource: the office", [12, 9], "footer"),
        ("site,y\nIsle of Wight,12\nCity of London,9", [12, 9], ""),
        ("Mes,y\nenero,\nfebrero,4\nmarzo,7", [None, 4, 7], ""),
        ("Month,2023,2024\nJan,1,3\nFeb,2,4", [1, 2, 3, 4], "headings"),
        ("Region,2023,2024\nNorth,1,2", [1, 2], "headings"),
        ("t,kind,y\n1,total,12\n2,part,9\n3,part,2", [12, 9, 2], ""),
        ("Datum,y\n1. März 2024,12\n8. März 2024,", [12, None], ""),
        ('y\n"-$1,200.50"\n($3)\n$ -', [-1200.5, -3, 0], "$"),
        ('y\n"1,20,000"\n7', [120_000, 7], ""),
        ('t,y\n1,"0,125"\n2,"1,125"', [0.125, 1.125], ""),
    ],
)
def test_rows_and_cells_that_need_judgement(text, values, note):
    found = series(text)
    assert list(found) == values
    assert note in " ".join(found.notes)


def test_a_last_row_that_only_looks_like_a_total_can_be_kept():
    assert len(series("y\n12\n9\n14\n11\n46", time="none")) == 5


@pytest.mark.parametrize(
    ("text", "message", "options", "values"),
    [
        ("Datum\ty\n01.01.2024\t2.120\n08.01.2024\t1.963", "--decimal ,", {"decimal": ","}, [2120, 1963]),
        ("Datum\ty\nMärz 2024\t2.120\nMai 2024\t1.963", "--decimal ,", {"decimal": "."}, [2.12, 1.963]),
        ('t,y\n1,"2,120"\n2,"1,963"', "--decimal ,", {"decimal": "."}, [2120, 1963]),
        ("t,y\n1,<5\n2,7", "hidden.*--missing '<5'", {"missing": "<5"}, [None, 7]),
        ("t,y\n1,x\n2,-999.0\n3,7", "--missing x", {"missing": ["x", -999]}, [None, None, 7]),
    ],
)
def test_a_doubtful_number_names_the_option_that_settles_it(text, message, options, values):
    with pytest.raises(DataError, match=message):
        series(text)
    assert list(series(text, **options)) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,y\n1,$5\n2,€5", "row 3.*not in \\$"),
        ("t,y\n1,5%\n2,0.05", "row 3.*not in %"),
        ("t,y\n1,5\n2,(5)", "row 3.*not a number"),
        (CLEAN + "2024-01-2x,7", "row 5.*not a date"),
        (CLEAN + "later,7", "row 5.*not a date"),
        (CLEAN + ",7", "row 5.*time is missing"),
        ("Date,y\n2024-12,1\n2024-13,2\n2024-14,2", "row 3.*--weeks iso"),
        ("Region,2024-01-01,2024-01-08\nNorth,12,oops", "row 2, column '2024-01-08'"),
    ],
)
def test_faults_are_not_mistaken_for_layout(text, message):
    with pytest.raises(DataError, match=message):
        series(text)


def test_groups_of_columns_are_named_by_both_rows():
    text = ",North,,South,\nDate,Cases,Deaths,Cases,Deaths\n2024-01-01,1,2,3,4\n2024-01-08,5,6,7,9"
    assert list(series(text, ["South Deaths", "North Cases"])) == [(4, 1), (9, 5)]
    with pytest.raises(DataError, match="any of the columns 'North Cases', 'South Cases'"):
        series(text, ["Cases"])


def test_a_frame_with_two_levels_of_names_is_read_as_its_file_is():
    names = pd.MultiIndex.from_product([["Close", "Volume"], ["A", "B"]], names=["Price", "Ticker"])
    frame = pd.DataFrame(
        [[1, 2, 3, 4], [5, 6, 7, 9]], pd.date_range("2024-01-01", periods=2, name="Date"), names
    )
    for data in (frame, frame.to_csv().encode()):
        found = as_series(data, ["Close B"])
        assert (list(found), found.times) == ([2, 6], (0, 1))


def test_rows_of_a_wide_table_are_chosen_as_columns_or_as_rows():
    text = "Country,Code,2019,2020,2021\nPeru,PE,1,2,3\nChad,TD,4,,6\nTotal,,5,2,9"
    for found in (series(text, ["Chad"]), series(text, where={"Code": "TD"})):
        assert (list(found), found.times) == ([4, None, 6], (2019, 2020, 2021))
    assert list(series(text, ["3"])) == list(series(text, ["2019"])) == [1, 4]
    with pytest.raises(DataError, match="--by Country"):
        series(text)


def test_months_across_and_years_down():
    found = series("Year,Jan,Feb,Mar\n2023,1,2,3\n2024,4,5,6")
    assert (list(found), found.time_labels[2:4]) == ([1, 2, 3, 4, 5, 6], ("2023-03-01", "2024-01-01"))


def test_variables_with_names_like_times_are_not_turned():
    assert list(series("t,Q1,Q2,Q3\n1,4,5,6\n2,7,8,9", ["Q2"])) == [5, 8]
    assert list(series("North,2019,2020,2021\nSouth,2022,2023,2021", ["column 3"])) == [2020, 2023]


def test_where_takes_several_values_and_names_those_there_are():
    text = "t,g,y\n1,a,4\n2,b,5\n3,c,6"
    assert list(series(text, where={"g": ["a", "c"]})) == [4, 6]
    with pytest.raises(DataError, match="no row has the value 'd'; its values are 'a', 'b', 'c'"):
        series(text, where={"g": "d"})
    with pytest.raises(lz.SettingError, match="did you mean 'where'"):
        series(text, wehre={})
    with pytest.raises(DataError, match="the option time is for the columns of a table"):
        as_series("(A:1,B:1);", reads="tree", time=1)


def workbook(**sheets):
    """As XlsxWriter saves it. A cell that is a pair is a formula and its value."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                for place, cell in enumerate(cells):
                    if isinstance(cell, tuple):
                        sheet.write_formula(row, place, cell[0], None, cell[1])
                    else:
                        sheet.write(row, place, cell)
    return content.getvalue()


def test_a_sheet_by_name_or_position():
    content = workbook(First=[["y"], [1], [5]], Second=[["y"], [3], [7]])
    with pytest.raises(DataError, match="--sheet First"):
        read(content)
    assert list(series(content, sheet="second")) == list(series(content, sheet=2)) == [3, 7]
    assert list(as_series(read(content, sheet=1), sheet=2)) == [3, 7]
    with pytest.raises(DataError, match="no sheet '3'; the sheets, from 1, are 'First', 'Second'"):
        read(content, sheet=3)
    with pytest.raises(DataError, match="not a workbook"):
        series(CLEAN, sheet=1)


def test_formulas_that_were_never_calculated_stop_only_a_run_that_uses_them():
    rows = [["t", "y", "twice", "given"], [1, 4, "=2*B2", ("=B2-4", 0)], [2, 5, "=2*B3", ("=B3-4", 1)]]
    content = workbook(Data=[*rows, ["", "=SUM(B2:B3)"]])
    assert list(series(content, ["y"])) == [4, 5]
    assert list(series(content, ["given"])) == [0, 1]
    with pytest.raises(DataError, match="row 2, column 'twice': a formula has no saved value"):
        series(content, ["twice"])
    with pytest.raises(DataError, match="row 3, column 't': a formula has no saved value"):
        series(workbook(Data=[["t", "y"], [1, 4], ["=A2+1", 5]]))


def test_a_calculated_zero_is_a_zero():
    import zipfile

    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(Data=[["y"], ["=1-1"], [5]]))) as old,
        zipfile.ZipFile(content, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert list(series(content.getvalue())) == [0, 5]


def test_a_long_table_agrees_with_pandas():
    rng = np.random.default_rng(1)
    moments = pd.Timestamp("1999-12-25") + pd.to_timedelta(rng.integers(1, 10**6, 3000).cumsum(), "s")
    values = (rng.normal(size=3000) * 10.0 ** rng.integers(-3, 7, 3000)).round(4)
    rows = [
        f"{moment:%-m/%-d/%Y %-I:%M:%S %p};{value:,}" for moment, value in zip(moments, values, strict=True)
    ]
    found = series("when;y\n" + "\n".join(rng.permutation(rows)))
    assert list(found) == values.tolist()
    assert list(found.time_labels) == [moment.isoformat() for moment in moments]
