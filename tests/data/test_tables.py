import datetime
import io

import openpyxl
import pytest

from lazysmc.data import DataError, read

PLAIN = "t,flow\n1,1120.5\n2,\n3,-9.25\n"
FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "code page": PLAIN.replace("flow", "débit").encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "doubled cr": PLAIN.replace("\n", "\r\r\n"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": "t   flow\n1   1120.5\n2   NA\n3   -9.25",
    "decimal commas": "t;flow\n1;1120,5\n2;\n3;-9,25",
    "quoted decimal commas": 't,flow\n1,"1120,5"\n2,\n3,"-9,25"',
    "thousands": 't,flow\n1,"1,120.5"\n2,\n3,−9.25',
    "thousands points": "t;flow\n1;1.120,5\n2;-\n3;-9,25",
    "declared delimiter": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "River flow\n\n" + PLAIN,
    "title with a comma": "River flow, by year\n" + PLAIN,
    "title with numbers": "Station,12\nExported,2024-01-31\n" + PLAIN,
    "comments": "# made 2024\n# t,flow\n1,1120.5\n# dry\n2,\n3,-9.25",
    "empty rows": PLAIN.replace("2,", "\n2,") + ",\n\n\n",
    "margins": ",,,\n, T , Flow ,\n,1,1120.5,\n,2,n/a,\n,3,-9.25,\n",
    "no header": PLAIN.removeprefix("t,flow\n"),
    "pandas index": ",t,flow\n0,1,1120.5\n1,2,\n2,3,-9.25",
    "unnamed pandas series": ",0\n1,1120.5\n2,\n3,-9.25",
    "text column": "site,t,flow\na,1,1120.5\na,2,\nb,3,-9.25",
    "time last": "flow,Time (s)\n1120.5,1\n,2\n-9.25,3",
    "fenced": f"```csv\n{PLAIN}```\n",
    "json records": '[{"t": 1, "flow": 1120.5}, {"t": 2}, {"flow": -9.25, "t": 3}]',
    "json columns": '{"t": [1, 2, 3], "flow": [1120.5, null, -9.25]}',
    "json rows": '{"data": [["t", "flow"], [1, 1120.5], [2, "NaN"], [3, -9.25]]}',
    "json from pandas": '{"flow": {"1": 1120.5, "2": null, "3": -9.25}}',
    "json lines": '{"t": 1, "flow": 1120.5}\n{"t": 2, "flow": null}\n{"t": 3, "flow": -9.25}\n',
}


def load(content):
    return read(content.encode() if isinstance(content, str) else content)


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_series(form):
    series = load(FORMS[form]).series()
    assert (list(series), series.times) == ([1120.5, None, -9.25], (1, 2, 3))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("delimiter", "mark"), [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]
)
@pytest.mark.parametrize("missing", ["", "NA"])
def test_the_forms_combine(encoding, line_end, delimiter, mark, missing):
    rows = [["Débit du fleuve", ""], [" DATE ", "Daily Flow "], ["30/01/2024", f"1120{mark}5"]]
    rows += [["31/01/2024", missing], ["02/02/2024", f"-9{mark}25"], ["", ""], []]
    text = "".join(delimiter.join(row) + line_end for row in rows)
    series = read(text.encode(encoding)).series(wanted=("daily_flow",))
    assert (list(series), series.times) == ([1120.5, None, -9.25], (0, 1, 3))


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1250", "průtok"), ("cp1251", "расход"), ("cp932", "流量")]
)
def test_another_code_page_changes_no_value_and_has_a_note(encoding, name):
    dataset = read(PLAIN.replace("flow", name).encode(encoding))
    assert list(dataset.series()) == [1120.5, None, -9.25]
    assert "Windows-1252" in dataset.describe()["notes"][0]


def test_xlsx():
    days = [datetime.date(2024, 1, day) for day in (1, 2, 4)]
    dataset = load(workbook([["Flow"], [], ["day", "flow"], *zip(days, [1.5, None, "2.5"], strict=True)]))
    assert (list(dataset.series()), dataset.series().times) == ([1.5, None, 2.5], (0, 1, 3))
    assert dataset.describe()["header_row"] == 3


@pytest.mark.parametrize(
    ("text", "values", "note"),
    [
        ("y\n1.5\n\n2\n", [1.5, None, 2], "empty row 3 as missing"),
        ("y\n\n1.5\n", [None, 1.5], "empty row 2 as missing"),
        ("y\n1.5\n\n\n", [1.5], "empty rows 3, 4 at the end"),
        ('y\n1.5\n""\n', [1.5, None], ""),
        ("NA\n1.5\n", [None, 1.5], ""),
        ("7", [7], ""),
        ("y\n1,5\n7,25\n3\n", [1.5, 7.25, 3], "one column"),
        ("y\n1 120\n1 160\n", [1120, 1160], ""),
        ('y\n"1,120"\n963\n', [1120, 963], ""),
        ("Flow of the river\ny\n1\n5\n", [1, 5], "row 1 as a title"),
        ("time\n3.5\n1.5\n", [3.5, 1.5], ""),
        ("[1.5, null]", [1.5, None], ""),
    ],
)
def test_one_column(text, values, note):
    dataset = load(text)
    assert list(dataset.series()) == values
    assert note in " ".join(dataset.describe()["notes"])


@pytest.mark.parametrize("cells", [("1,120", "963"), ("$1,120", "$2,500")])
def test_a_comma_between_semicolons_that_is_no_decimal_mark_has_a_note(cells):
    content = "t;y\n1;{}\n2;{}\n".format(*cells).encode()
    series = read(content).series()
    assert series[0] == 1120
    assert f"Took the comma in {cells[0]!r} as a thousands separator" in " ".join(series.notes)
    settled = read(content, decimal=",").series()
    assert settled[0] == 1.12
    assert not any("thousands separator" in each for each in settled.notes)


@pytest.mark.parametrize(
    "days",
    [
        ("2024-01-31", "2024-02-02"),
        ("31/01/2024", "02/02/2024"),
        ("1/31/24", "2/2/24"),
        ("31.1.2024", "2.2.2024"),
        ("31-Jan-24", "02-Feb-24"),
        ("January 31st, 2024", "Fri, 2 Feb 2024"),
        ("20240131", "20240202"),
        ("2024-01-31T01:00:00+01:00", "2024-02-02 12:00 AM"),
    ],
)
def test_date_spellings(days):
    series = load('date,y\n"{}",1\n"{}",5\n'.format(*days)).series()
    assert (series.times, series.time_labels) == ((0, 2), ("2024-01-31", "2024-02-02"))


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("t,y\n0,4\n0.1,2\n7.5,3", (0, 0.1, 7.5)),
        ("year,month,y\n2023,12,4\n2024,1,2\n2024,2,3", (0, 31, 62)),
        ("date,time,y\n2024-01-01,12:00,4\n2024-01-01,18:00,2\n2024-01-02,00:00,3", (0, 0.25, 0.5)),
        ("year,week,y\n2023,52,4\n2024,1,2\n2024,2,3", (0, 7, 14)),
        ("trial,y\n1,4\n2,2\n3,3", (1, 2, 3)),
    ],
)
def test_time_columns(text, times):
    series = load(text).series()
    assert (list(series), series.times) == ([4, 2, 3], times)


@pytest.mark.parametrize(
    ("content", "message", "row", "column"),
    [
        ("t,y\n1,2\n2,abc\n3,4", "'abc' is not a number", 3, "y"),
        ("t,y\n1,abc\n2,3", "'abc' is not a number", 2, "y"),
        ("y\nabc\n2\n3", "'abc' is not a number", 2, "y"),
        ("site,y\nA,abc\nB,2\nC,5", "'abc' is not a number", 2, "y"),
        ("12O\n2\n3", "'12O' is not a number", 1, "column 1"),
        ("t,y\n1,1_000", "is not a number", 2, "y"),
        ("t,y\n1,2\nt,z\n2,3", "'t' is not a time", 3, "t"),
        ("t,y\n1,2\n1,3", "also that of row 2", 3, "t"),
        ("t,y\n1,2\n,3", "time is missing", 3, "t"),
        ("date,y\n01/01/2024,1\n01/02/2024,2", "day or the month first", 3, "date"),
        ("date,y\n2024-02-28,1\n2024-02-30,2", "not a date", 3, "date"),
        ("t;y\n1;1.120\n2;963", "thousands separator", 2, "y"),
        ('t,y\n1,"1,125"\n2,"1,163"', "thousands separator", 2, "y"),
        ("t;y\n1;1.5\n2;2.5\n3;3,5", "decimal point", 4, "y"),
        ("t,y\n1,2\n2,3,5", "3 cells", 3, None),
        ("Flow\n1871,1120\n1872,1160", "one number or two", 2, None),
        ('t,y,note\n1,2,"a\n2,3,b\n3,4,c', "not closed", 2, None),
        ("t,a,b\n1,2,5\n2,7,3", "'a', 'b'; choose with --column", None, None),
        ("t,a,b\n1,$2,5\n2,$7,3", "'a', 'b'; choose with --column", None, None),
        ("year\n1871\n1872\n1873", "nothing to observe", None, None),
        ("t,y\n", "no rows", None, None),
        ("", "no data", None, None),
        ('{"t": [1, 2], "y": [1]}', "differ in length", None, None),
        ('[{"y": 1, "y": 2}]', "twice", None, None),
        ("[1,\n2,]", "not valid JSON", 2, None),
        pytest.param("[" * 100_000, "nested too deeply", None, None, id="deep"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text", None, None),
        (b"PK\x03\x04broken", "not a readable xlsx", None, None),
        pytest.param(workbook([[1], [2]], [[3], [4]]), "several sheets", None, None, id="sheets"),
        pytest.param(workbook([["y"], [1], ["=A2"]]), "no saved value", 3, "y", id="formula"),
    ],
)
def test_refusals_name_cause_and_place(content, message, row, column):
    with pytest.raises(DataError, match=message) as caught:
        load(content).series()
    assert (caught.value.row, caught.value.column) == (row, column)


@pytest.mark.parametrize(
    "text", ["site,y\nA,NA\nB,2", "y,site\n,A\n2,B", "y,z\nNA,NA\n2,3", "y,z\n,\n2,3", "t,y\n1,\n2,2"]
)
def test_a_missing_first_value_is_not_a_header(text):
    assert list(load(text).series(["y"])) == [None, 2]


def test_choosing_columns():
    table = load("t, Y n ,x\n1,2,5\n2,,3\n3,,")
    assert list(table.series(["y_n"])) == [2, None, None]
    assert list(table.series(wanted=("x", "y_n"))) == [(5, 2), (3, None), None]
    assert list(table.series(["x"], wanted=("cases",))) == [5, 3, None]
    with pytest.raises(DataError, match="did you mean 'x'"):
        table.series(["xx"])
    with pytest.raises(DataError, match="model wants the column 'a'"):
        table.series(wanted=("a", "b"))
    with pytest.raises(DataError, match="takes 2"):
        table.series(["x"], wanted=("a", "b"))


def test_a_bad_column_spoils_no_other():
    table = load("t,a,b\n1,2,5\n2,oops,3")
    assert list(table.series(["b"])) == [5, 3]
    assert "row 3, column 'a'" in table.describe()["columns"][1]["problem"]


@pytest.mark.parametrize("name", ["nile", "gbp_usd", "yap_zika"])
def test_real_files_agree_with_pandas(data_dir, name):
    import pandas

    path = data_dir / f"{name}.csv"
    expected = pandas.read_csv(path)
    series = read(path).series()
    assert list(series) == [None if pandas.isna(value) else value for value in expected.iloc[:, 1]]
    assert list(series.time_labels) == [str(time) for time in expected.iloc[:, 0]]
