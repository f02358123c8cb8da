"""Files as people save them, through an upload and a job."""

import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN
from tests.data.test_tables import FORMS, workbook

VALUES = [1120.5, None, -9.25]
SPREADSHEET = (
    "Débit du fleuve\r\n\r\nDate; DÉBIT \r\n30.01.2024;1120,5\r\n"
    "31.01.2024;NA\r\n01.02.2024;-9,25\r\n;\r\n;\r\n"
)
FILES = {
    "windows": (SPREADSHEET.encode("cp1252"), {"encoding": "cp1252", "delimiter": ";", "header_row": 3}),
    "unicode text": (
        SPREADSHEET.replace(";", "\t").encode("utf-16"),
        {"encoding": "utf-16", "delimiter": "\t"},
    ),
    "json": (FORMS["json records"].encode(), {"format": "json"}),
    "json lines": (FORMS["json lines"].encode(), {"format": "json-lines"}),
    "xlsx": (
        workbook([["Flow"], [], ["t", "flow"], *enumerate(VALUES)]),
        {"format": "xlsx", "header_row": 3},
    ),
}


def upload(server, content):
    return server.http.post("/v1/datasets", files={"file": ("flow", content)})


@pytest.mark.parametrize("form", FILES)
def test_the_reply_says_how_the_file_was_read_and_the_result_is_the_same(server, form):
    content, facts = FILES[form]
    reply = upload(server, content).json()
    assert {name: reply[name] for name in facts} == facts
    assert (reply["rows"], reply["columns"][1]["missing"]) == (3, 1)
    assert server.http.get(f"/v1/datasets/{reply['id']}").json() == reply
    job = server.run("local_level", dataset=reply["id"], particles=20, seed=1)
    expected = lz.run(BUILT_IN["local_level"](), VALUES, particles=20, seed=1)
    assert job["result"]["log_evidence"] == expected.log_evidence


def test_no_empty_row_of_one_column_goes_unmentioned(server):
    reply = upload(server, b"y\n1.5\n\n2\n\n").json()
    notes = " ".join(reply["notes"])
    assert "empty row 3 as missing" in notes
    assert "empty row 5 at the end" in notes
    assert reply["rows"] == 3


def test_an_ambiguous_file_is_answered_with_the_cause(server):
    reply = upload(server, b"date,y\n01/01/2024,1\n01/02/2024,2\n").json()
    assert "row 3, column 'date': '01/02/2024' could have the day or the month first" in reply["time_problem"]
    refusal = server.http.post("/v1/jobs", json={"model": "local_level", "dataset": reply["id"]})
    assert (refusal.status_code, "day or the month first" in refusal.text) == (422, True)


def test_the_reply_shows_how_dates_were_read(server):
    reply = upload(server, b"date,y\n02/01/2024,1\n01/02/2024,2\n").json()
    assert reply["time_range"] == ["2024-01-02", "2024-02-01"]
