"""What a live filter takes beside lists, and the data that it gives back."""

import base64
import io
import json
import sqlite3
import zipfile
from contextlib import closing

import openpyxl
import pytest

from lazysmc_service.client import Client
from tests.service.harness import Server

WEEKLY = "Week starting,Cases,Deaths\n2024-06-17,1105,0\n2024-06-24,1030,1\n2024-07-01,1070,0\n"


class Live:
    def __init__(self, server, model="local_level", path=None, **fields):
        spec = {"model": model, "particles": 20, "seed": 1, **fields}
        self.server = server
        self.path = path or server.http.post("/v1/filters", json=spec).raise_for_status().headers["location"]

    def post(self, data, key=None, **fields):
        headers = {"Idempotency-Key": key} if key else {}
        return self.server.http.post(
            f"{self.path}/observations", json={"data": data, **fields}, headers=headers
        )

    def push(self, data, **fields):
        reply = self.post(data, **fields)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def refusal(self, data, **fields):
        reply = self.post(data, **fields)
        assert reply.status_code == 422, reply.text
        return reply.json()["errors"][0]

    def data(self, **query):
        reply = self.server.http.get(f"{self.path}/data", params=query).raise_for_status().json()
        self.header = reply.pop("header"), reply.pop("time_columns")
        return reply


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for sheet in (book.active, book.create_sheet("Cases")):
        for row in [("Week starting", "Cases", "Deaths"), *rows]:
            sheet.append(row if sheet.title == "Cases" else row[::2])
    book.save(content)
    return content.getvalue()


def test_doubts_are_settled_once_and_a_file_may_come_again(server):
    live = Live(server)
    choices = live.refusal(WEEKLY)["choices"]
    assert [each["label"] for each in choices] == ["Cases", "Deaths"]
    live.push(WEEKLY, **choices[0]["options"])
    assert {"date_order": "dmy"} in [
        each["options"] for each in live.refusal("08/07/2024\t990\t0")["choices"]
    ]
    first = live.push("08/07/2024\t990\t0", date_order="dmy", key="row")
    assert live.push("08/07/2024\t990\t0", date_order="dmy", key="row") == first
    assert live.post("08/07/2024\t990\t0", date_order="mdy", key="row").status_code == 422

    longer = WEEKLY + "2024-07-08,990,0\n2024-07-15,1000,2\n"
    assert "time goes backwards" in live.refusal(longer)["message"]
    assert live.push(longer, repeats="check")["notes"] == ["Left out 4 rows that the filter had already."]
    assert "nothing new" in live.refusal(longer, repeats="check")["message"]
    revised = "Week starting,Cases,Deaths\n2024-07-08,991,0\n2024-07-15,1000,2\n2024-07-22,1010,0\n"
    refusal = live.refusal(revised, repeats="check")
    assert (refusal["row"], refusal["choices"][0]["options"]) == (2, {"repeats": "skip"})
    assert "2024-07-08 is now 991, but was 990" in refusal["message"]
    live.push(revised, repeats="skip")
    result = live.push("05/08/2024,1020,0")

    whole = longer + "2024-07-22,1010,0\n2024-08-05,1020,0\n"
    job = server.run("local_level", data=whole, columns=["Cases"], particles=20, seed=1)
    assert result["log_evidence"] == job["result"]["log_evidence"]
    for query in ({}, {"limit": 3}):
        assert (
            live.data(**query) == server.http.get(f"/v1/jobs/{job['id']}/observations", params=query).json()
        )


@pytest.mark.parametrize(
    ("first", "again", "times"),
    [
        ("flow\n1\n5\n2\n", "flow\n1\n5\n2\n7\n", [0, 1, 2, 3]),
        ("flow\n1\n5\n2\n", "flow\n7\n", [0, 1, 2, 3]),
        ("year,flow\n1871,1\n1872,5\n1873,2\n", "year,flow\n1875,7\n1873,2\n", [1871, 1872, 1873, 1875]),
        ("week,flow\n51,1\n52,5\n1,2\n", "week,flow\n51,1\n52,5\n1,2\n3,7\n", [51, 52, 53, 55]),
        ("week,flow\n50,1\n51,5\n52,2\n", "week,flow\n51,5\n52,2\n1,7\n", [50, 51, 52, 53]),
        (
            "at,flow\n2024-01-01,1\n2024-01-02,5\n2024-01-03,2\n",
            "at,flow\n2024-01-02 00:00,5\n2024-01-03 00:00,2\n2024-01-03 06:00,7\n",
            [0, 1, 2, 2.25],
        ),
    ],
)
def test_only_the_new_rows_are_taken_whatever_the_times(server, first, again, times):
    live = Live(server)
    live.push(first)
    live.push(again, repeats="check")
    assert (live.data()["values"], live.data()["times"]) == ([1, 5, 2, 7], times)


def test_a_changed_file_without_times_is_not_added_in_silence(server):
    live = Live(server)
    live.push("flow\n1\n5\n2\n8\n")
    refusal = live.refusal("flow\n1\n5\n3\n8\n7\n", repeats="check")
    assert [each["options"] for each in refusal["choices"]] == [{"repeats": "skip"}, {"repeats": None}]


def test_nor_is_a_file_of_the_latest_rows(server):
    live, latest = Live(server), "flow\n2\n8\n3\n7\n"
    live.push("flow\n1\n5\n2\n8\n3\n")
    refusal = live.refusal(latest, repeats="check")
    assert [each["options"] for each in refusal["choices"]] == [{"repeats": "skip"}, {"repeats": None}]
    live.push(latest, repeats="skip")
    live.push("flow\n4\n3\n7\n", repeats="check")
    assert live.data()["values"] == [1, 5, 2, 8, 3, 7, 4, 3, 7]


def test_values_that_come_again_by_chance_can_be_taken(server):
    live = Live(server)
    live.push([0, 0, 0, 4])
    [choice] = live.refusal("0\n0\n0", repeats="check")["choices"]
    assert live.push("0\n0\n0", **choice["options"])["steps"] == 7


def test_the_new_rows_of_a_file_without_times_keep_their_own_covariates(server):
    rows = ["y,feed\n", "5,10\n", "3,31\n", "8,12\n", "1,53\n", "9,14\n"]
    whole, in_two = (Live(server, "fed", covariates=["feed"]) for _ in range(2))
    in_two.push("".join(rows[:4]))
    results = [each.push("".join(rows), repeats="check") for each in (whole, in_two)]
    assert results[0]["log_evidence"] == results[1]["log_evidence"]


def test_a_push_has_the_warnings_of_prepare(server):
    for _ in range(2):
        live = Live(server, "case_counts")
        assert "may be running totals" in str(live.push(list(range(100, 120)))["warnings"])
        assert "may be running totals" not in str(live.push([110])["warnings"])


def test_a_pushed_workbook_may_unpack_to_no_more_than_an_upload(server):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.getinfo("sheet.xml").file_size = 10**9
    refusal = Live(server).refusal(base64.b64encode(content.getvalue()).decode(), encoding="base64")
    assert "unpacks to 1,000,000,000 bytes" in refusal["message"]


def test_a_workbook_and_prepared_data(server):
    rows = [("2024-01-02", 100, 0), ("2024-01-03", 101, 1), ("2024-01-04", 99, 0), ("2024-01-05", 102, 0)]
    live = Live(server, "stochastic_volatility")
    text = base64.b64encode(workbook(*rows[:3])).decode()
    assert "Cases" in [each["options"]["sheet"] for each in live.refusal(text, encoding="base64")["choices"]]
    assert live.refusal("not base64!", encoding="base64")["field"] == "data"
    live.push(text, encoding="base64", sheet="Cases", columns=["Cases"])
    with Client(server.url, server.token) as client:
        remote = client.filter(live.path.rpartition("/")[2])
        remote.push(workbook(*rows), repeats="check")
        remote.push("2024-01-08,103,0")
    whole = "day,Cases\n" + "".join(f"{day},{value}\n" for day, value, _ in [*rows, ("2024-01-08", 103, 0)])
    job = server.run("stochastic_volatility", data=whole, particles=20, seed=1)["id"]
    for query in ({}, {"as_given": True}):
        assert live.data(**query) == server.http.get(f"/v1/jobs/{job}/observations", params=query).json()


def test_a_filter_from_a_job_takes_rows_of_its_own_series(server):
    table = "year,site,flow,rain\n1871,north,1100,1\n1872,north,1120,2\n1871,south,900,1\n1872,south,950,2\n"
    job = server.run("local_level", data=table, by=["site"], columns=["flow"], particles=20)["id"]
    reply = server.http.post(f"/v1/jobs/{job}/filter", json={"series": "south"})
    live = Live(server, path=reply.headers["location"])
    live.push("1873,north,1000,1\n1873,south,910,3")
    live.push("1874,920")
    assert "no row has the value 'south'" in live.refusal("1875,north,1000,1")["message"]
    live.push(table + "1875,south,930,1\n", repeats="check")
    assert live.data()["values"] == [900, 950, 910, 920, 930]


@pytest.mark.slow
def test_a_replay_reads_each_push_as_it_was_first_read(tmp_path):
    server, pushes = Server(tmp_path).start(), ["flow\n1120,5\n", "flow\n1.120\n"]
    try:
        new, old = Live(server), Live(server)
        for data in pushes:
            new.push(data)
        old.push(pushes[0])
        old.push(pushes[1], decimal=".")
        server.kill()
        with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as db, db:
            for number, data in enumerate(pushes, 1):  # as a release without versions stored them
                row = (json.dumps({"data": data}), old.path.rpartition("/")[2], number)
                assert db.execute("UPDATE entries SET entry = ? WHERE stream = ? AND id = ?", row).rowcount
        for checkpoint in (server.state / "filters").glob("*"):
            checkpoint.unlink()
        server.start()
        assert (new.data()["values"], old.data()["values"]) == ([1120.5, 1120], [1120.5, 1.12])
        for each in (new, old):
            assert not server.http.get(each.path).json()["result"].get("revisions")
        before = new.data()
        server.stop()
        server.start()
        assert new.data() == before
        assert new.push("1.130")["steps"] == 3 and new.data()["values"][-1] == 1130
    finally:
        server.kill()


def test_the_log_has_what_each_push_came_with(server):
    live = Live(server)
    live.push(WEEKLY, columns=["Cases"], missing=["-9"])
    live.push("2024-07-08,-9,0")
    log = server.http.get(f"{live.path}/observations").json()
    assert log["options"] == [{"columns": ["Cases"], "missing": ["-9"]}, {}]
    assert live.data()["values"] == [1105, 1030, 1070, None]
    assert (live.data(start=2)["steps"], live.data(start=9)["steps"]) == ([2, 3], [])
    assert live.header == (["Week starting", "Cases", "Deaths"], ["Week starting"])


def test_rows_and_repeats_with_groups_gaps_covariates_and_a_wide_table(server):
    points = Live(server, "mot")
    points.push("t,x,y\n1,0.5,1\n1,2,2\n2,0.5,1.5\n")
    points.push("3\t1\t2\n3\t4\t4")
    points.push("t,x,y\n2,0.5,1.5\n3,1,2\n3,4,4\n4,1,1\n", repeats="check")
    assert points.data()["values"][2:] == [[[1, 2], [4, 4]], [[1, 1]]]

    gappy = Live(server, fill_gaps=True, covariates=["rain"])
    rows = "date,rain,flow\n2024-01-01,0,1100\n2024-01-02,1,1000\n2024-01-04,2,1050\n"
    gappy.push(rows)
    gappy.push(rows + "2024-01-06,0,990\n", repeats="check")
    gappy.push("2024-01-07,3,980")
    assert "a row has date, rain, flow" in gappy.refusal("970")["message"]
    assert gappy.data()["values"] == [1100, 1000, None, 1050, None, 990, 980]

    wide = Live(server)
    wide.push("region,2020,2021,2022\nNorth,1120,1160,963\nSouth,1,2,3\n", where={"region": "North"})
    wide.push("region,2020,2021,2022,2023\nNorth,1120,1160,963,990\nSouth,1,2,3,4\n", repeats="check")
    wide.push("1000")
    assert (wide.data()["values"], wide.data()["labels"][-1]) == ([1120, 1160, 963, 990, 1000], "2024")
