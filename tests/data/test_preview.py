"""A preview shows what a run would take, and each doubt has choices that settle it."""

import ast
import io
import json
import pickle
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import lazysmc.data
from lazysmc.data import DataError, read
from lazysmc.data._dataset import Request
from lazysmc.data.preview import preview
from lazysmc.data.reading import Reading

DAYS = ["2024-01-01", "2024-01-08", "2024-01-15"]
LONG = "Date,Region,n\n" + "".join(f"{d},N,{i}\n{d},S,{10 + i}\n" for i, d in enumerate(DAYS))
CROSSED = "t,Region,Sex,n\n" + "".join(
    f"{t},{r},{s},{t}{i}\n" for t in (1, 2) for i, (r, s) in enumerate(["Nf", "Nm", "Sf", "Sm"])
)
WIDE = f"Region,{','.join(DAYS)}\nN,1,2,4\nS,5,7,6\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, values in sheets.items():
        sheet = book.create_sheet(name)
        for row in [("Date", "n"), *zip(DAYS, values, strict=True)]:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.fixture
def look(tmp_path):
    def look(content, *clicks, wanted=None, covariates=(), **options):
        (path := tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        for click in (*clicks, None):
            reading = Reading.of({name: x for name, x in options.items() if name not in ("columns", "reads")})
            seen = preview(
                path, Request(options.get("columns"), wanted, options.get("reads"), covariates), reading
            )
            said = [each for each in (seen["problem"], *seen["notes"]) if each]
            assert not re.search(r"--[a-z]|\w=|fill_gaps|dmy|mdy", " ".join(each["message"] for each in said))
            if click:
                options |= {one["label"]: one["options"] for each in said for one in each["choices"]}[click]
        return json.loads(json.dumps(seen, allow_nan=False))

    return look


# The file, the choices in turn, and then the last time and the values of each series.
SETTLED = {
    "day first": ("Date,n\n01/01/2023,4\n01/02/2023,2\n", ["Day first: 1 February"], "2023-02-01", [[4, 2]]),
    "month first": (
        "Date,n\n01/01/2023,4\n01/02/2023,2\n",
        ["Month first: 2 January"],
        "2023-01-02",
        [[4, 2]],
    ),
    "year first": (
        "Date,n\n24/01/05,4\n24/01/06,2\n",
        ["Year first: 5 January 2024"],
        "2024-01-06",
        [[4, 2]],
    ),
    "a guessed order": (
        "Date,n\n02/01/2023,4\n01/02/2023,2\n03/02/2023,7\n",
        ["They have the month first"],
        "2023-03-02",
        [[2, 4, 7]],
    ),
    "day or year": ("Date,n\nJan-24,4\nJan-25,2\n", ["It is a year"], "2025-01-01", [[4, 2]]),
    "weeks": ("Date,n\n2024-12,4\n2024-13,2\n", ["These are weeks"], "2024-03-25", [[4, 2]]),
    "weeks like months": ("Date,n\n2024-01,4\n2024-02,2\n", ["These are weeks"], "2024-01-08", [[4, 2]]),
    "thousands": ('t,n\n1,"2,120"\n2,"1,963"\n', ["Decimal point: it is 2120"], "2", [[2120, 1963]]),
    "decimals": ("t;n\n1;2.120\n2;1.963\n", ["Decimal point: it is 2.12"], "2", [[2.12, 1.963]]),
    "one number or two": (
        "n\n1,5\n2,25\n3,5\n",
        ["It is one, with a decimal comma"],
        None,
        [[1.5, 2.25, 3.5]],
    ),
    "hidden": (
        "t,n\n1,9\n2,<5\n3,*\n",
        ["Take '<5' as missing", "Take '*' as missing"],
        "3",
        [[9, None, None]],
    ),
    "all hidden": ("t,n\n1,9\n2,<5\n3,*\n", ["Take '<5', '*' as missing"], "3", [[9, None, None]]),
    "a code": ("t,n\n1,9\n2,-999\n3,4\n4,7\n", ["Take -999 as missing"], "4", [[9, None, 4, 7]]),
    "gaps": ("t,n\n1,9\n2,3\n4,5\n", ["Make the skipped periods missing values"], "4", [[9, 3, None, 5]]),
    "by": (LONG, ["One series for each Region"], DAYS[-1], [[0, 1, 2], [10, 11, 12]]),
    "where": (LONG, ["Only S"], DAYS[-1], [[10, 11, 12]]),
    "where twice": (CROSSED, ["Only S", "Only m"], "2", [[13, 23]]),
    "by twice": (
        CROSSED,
        ["One series for each Region", "One series for each Sex"],
        "2",
        [[10, 20], [11, 21], [12, 22], [13, 23]],
    ),
    "stacked": ("Week,Site,n\n1,a,5\n2,a,3\n3,a,4\n2,b,8\n3,b,6\n", ["Only b"], "3", [[8, 6]]),
    "across": (WIDE, ["Only S"], DAYS[-1], [[5, 7, 6]]),
    "not across": ("Name,2020,2021\na,1,5\nb,7,3\nc,4,9\n", ["They are not times"], None, [[1, 7, 4]]),
    "a repeated time": ("t,n\n1,9\n1,3\n2,5\n", ["Use no time"], None, [[9, 3, 5]]),
    "a missing time": ("Date,n\n2024-01-01,9\n,3\n2024-01-03,5\n", ["Use no time"], None, [[9, 3, 5]]),
    "two times": (
        "Sent,Paid,n\n2024-01-01,2024-02-02,9\n2024-01-02,2024-02-01,3\n",
        ["Use Paid as the time"],
        "2024-02-02",
        [[3, 9]],
    ),
    "only a time": ("t\n1\n2\n3\n", ["These are the values"], None, [[1, 2, 3]]),
    "sheet": (workbook(A=[1, 2, 3], B=[7, 5, 6]), ["B"], DAYS[-1], [[7, 5, 6]]),
}


@pytest.mark.parametrize(("content", "clicks", "last", "values"), SETTLED.values(), ids=SETTLED)
def test_choices_lead_to_the_series_that_a_run_takes(look, content, clicks, last, values):
    seen = look(content, *clicks)
    assert seen["problem"] is None
    assert [each["values"][0] for each in seen["series"]] == values
    assert (seen["series"][0]["span"] or [None])[-1] == last
    columns = seen["request"].pop("columns")
    table = read(content if isinstance(content, bytes) else content.encode(), **seen["request"])
    assert [list(each) for each in table.select(Request(columns), Reading()).values()] == values


@pytest.mark.parametrize(
    ("options", "click"),
    [
        ({"date_order": "mdy"}, "Find the order from the dates"),
        ({"decimal": ","}, "Decimal point: it is 1.5"),
        ({"fill_gaps": True, "time": "none"}, "Leave the gaps"),
    ],
)
def test_an_option_that_does_not_fit_can_be_taken_back(look, options, click):
    content = "Date;n\n30/01/2024;1.5\n31/01/2024;2\n"
    assert look(content, **options)["problem"]
    assert look(content, click, **options)["series"][0]["values"] == [[1.5, 2]]


@pytest.mark.parametrize(
    ("header", "likeliest"),
    [
        ("steady,noise,other", "noise"),
        ("noise,daily cases,other", "daily cases"),
        ("Open,High,Adj Close", "Adj Close"),
        ("rising cases,noise,other", "noise"),
        ("station id,constant,other", "other"),
    ],
)
def test_the_likeliest_column_is_taken_and_the_others_are_offered(look, header, likeliest):
    random = np.random.default_rng(1)
    kinds = {
        "steady": np.arange(12) * 5,
        "constant": np.ones(12, int),
        "rising cases": random.integers(1, 9, 12).cumsum(),
    }
    columns = {name: kinds.get(name, random.integers(0, 99, 12)) for name in header.split(",")}
    rows = [f"{2000 + at},{','.join(str(x[at]) for x in columns.values())}" for at in range(12)]
    seen = look("\n".join([f"year,{header}", *rows]))
    assert (seen["request"], seen["guessed"]) == ({"columns": [likeliest]}, True)
    assert seen["series"][0]["values"] == [columns[likeliest].tolist()]
    assert sorted(seen["candidates"]) == sorted(columns)


def test_a_model_and_its_covariates_decide_the_columns(look):
    content = "t,cases,b,a\n1,5,2,3\n1,4,7,1\n3,9,8,6\n"
    seen = look(content, wanted=["a", "b"], reads="groups")
    assert (seen["request"]["columns"], seen["guessed"]) == (["a", "b"], False)
    assert (seen["series"][0]["times"], seen["series"][0]["values"]) == ([1, 1, 3], [[3, 1, 6], [2, 7, 8]])
    assert look(content, "Several rows make one step")["series"][0]["steps"] == 3
    assert look(content, wanted=["x", "b"], reads="groups")["request"]["columns"] == ["cases", "b"]
    assert look(content, covariates=["cases"], time="none")["request"]["columns"] == ["b"]
    assert look(WIDE, wanted=["x", "y"])["series"][0]["values"] == [[1, 2, 4], [5, 7, 6]]
    assert "not a tree" in look(content, reads="tree")["problem"]["message"]
    assert look("1 , 1\n1\n", "Leave them out", reads="tokens", fill_gaps=True)["words"] == [
        "1",
        ",",
        "1",
        "1",
    ]


def test_columns_go_by_their_own_names_or_else_by_their_positions(look):
    assert look(CROSSED, by="region", where={"3": "f"})["request"] == {
        "by": ["Region"],
        "where": {"Sex": ["f"]},
        "columns": ["n"],
    }
    seen = look("t,n,n\n1,5,2\n2,4,7\n3,9,1\n", columns=["3"])
    assert (seen["candidates"], seen["series"][0]["values"]) == (["2", "3"], [[2, 7, 1]])


def test_a_long_table_gives_a_small_preview_with_its_spike_and_its_fault(look):
    values = [str(step % 7) for step in range(20_000)]
    values[12_345], values[17_000] = "500", "<5"
    content = "t,n\n" + "".join(f"{step},{value}\n" for step, value in enumerate(values))
    table = look(content)["table"]
    assert table["cells"][table["numbers"].index(17_002)] == ["17000", "<5"]
    seen = look(content, "Take '<5' as missing")
    [series] = seen["series"]
    assert (series["steps"], series["missing"]) == (20_000, 1)
    assert series["values"][0][series["times"].index(12_345)] == 500
    assert len(json.dumps(seen)) < 100_000


def test_outside_a_preview_notes_and_errors_are_plain():
    table = read(b"t,n\n1,9\n2,3\n4,5\n")
    assert {type(note) for note in (*table.describe()["notes"], *table.series().notes)} == {str}
    with pytest.raises(DataError) as caught:
        read(b"t,n\n1,9\n2,<5\n").series()
    assert caught.value.to_json()["choices"] == [
        {"label": "Take '<5' as missing", "options": {"missing": ["<5"]}}
    ]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_whatever_names_an_option_of_a_file_has_choices():
    """Otherwise the page would show a keyword where it should show a button."""
    not_of_a_file = {"_convert.py", "inputs.py"}  # lists from Python, and tables of covariates
    offenders = []
    for path in Path(lazysmc.data.__file__).parent.glob("*.py"):
        calls = [each for each in ast.walk(ast.parse(path.read_text())) if isinstance(each, ast.Call)]
        # A `doubt` is a warning of the run, and has a note beside it.
        answered = [each for each in calls if ast.unparse(each.func) in ("Remark", "unfilled")]
        answered += [word.value for each in calls for word in each.keywords if word.arg == "doubt"]
        inside = {node for each in answered for node in ast.walk(each)}
        if path.name not in not_of_a_file:
            offenders += [
                (path.name, x.lineno) for x in calls if ast.unparse(x.func) == "option" and x not in inside
            ]
    assert offenders == []


@pytest.mark.filterwarnings("error")
def test_an_infinite_value_brings_no_warning_from_numpy(look):
    assert look("a,b\ninf,1\ninf,5\n3,2\n7,9\n2,4\n")["problem"] is None


def test_a_data_error_may_be_made_of_another_error():
    assert str(DataError(ValueError("too low"), row=3)) == "row 3: too low"
