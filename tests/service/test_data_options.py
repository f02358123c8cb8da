"""The options for the data, covariates and several series: in uploads, jobs, live filters and the command."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
import scipy.stats

import lazysmc as lz
from lazysmc_service.cli import main
from lazysmc_service.client import Client, RequestError
from tests.data.test_layouts import workbook
from tests.service.harness import MODELS, Server
from tests.service.models.fed import Fed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PONDS = "day;pond;feed;gain\n03/01/2024;a;2;2,500\n04/01/2024;b;6;<1\n05/01/2024;a;4;7,250\n05/01/2024;b;8;9,000\n"
FEED = "date,pond,feed\n2024-01-01,a,0\n2024-01-05,a,4\n2024-01-01,b,0\n2024-01-05,b,8\n"
READING = {"date_order": "dmy", "missing": "<1", "decimal": ","}
START = {"start_time": "2024-01-02", "particles": 5, "seed": 1}
A, B = scipy.stats.norm.logpdf([2.5, 7.25], [2, 8]).sum(), scipy.stats.norm.logpdf(9, 8)


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as client:
        yield client


def test_a_job_has_its_uploads_options_unless_it_has_its_own(client):
    upload = client.upload(PONDS.encode(), where={"pond": "a"}, **READING)
    assert (upload.rows, upload.time_range) == (2, ["2024-01-03", "2024-01-05"])
    job = client.submit("fed", upload, covariates=["feed"], **START)
    assert (job.result().log_evidence, job.info().spec["where"]) == (pytest.approx(A), {"pond": ["a"]})
    other = client.submit("fed", upload, covariates="feed", where={"pond": "b"}, **START)
    assert other.result().log_evidence == pytest.approx(B)


@pytest.mark.parametrize("form", ["upload", "text", "frame"])
def test_several_series_with_a_table_of_covariates(server, client, form, tmp_path):
    (file := tmp_path / "feed.csv").write_text(FEED)
    covariates = {"upload": file, "text": FEED.encode(), "frame": pd.read_csv(file, index_col="date")}[form]
    job = client.submit(
        "fed", PONDS.encode(), columns=["gain"], covariates=covariates, by="pond", **READING, **START
    )
    result = job.result()
    assert [each.log_evidence for each in (result, *result.series.values())] == pytest.approx([A + B, A, B])
    assert next(result.series["b"].samples())["values"] == {"gain": [12, 8]}
    assert result.series["a"].to_pandas()["time"].tolist()[:2] == ["2024-01-03", "2024-01-05"]
    assert job.info().progress.step == job.info().progress.steps == 4
    with pytest.raises(RequestError, match="name one of the job's with series=: 'a', 'b'"):
        list(result.samples())
    assert server.http.get(f"/v1/jobs/{job.id}/observations?series=b").json()["values"] == [None, 9]
    assert (
        "history" not in server.http.get(f"/v1/jobs/{job.id}?history=false").json()["result"]["series"]["a"]
    )
    job.delete()
    assert not list((server.state / "results").glob(f"{job.id}*"))


def test_shared_parameters_have_samples_of_their_own(client):
    priors = {"rate": lz.Normal(1, 1)}
    job = client.submit(
        "fed", PONDS.encode(), covariates=["feed"], by="pond", priors=priors, sweeps=20, **READING, **START
    )
    result = job.result()
    rates = [sample["values"]["rate"][-1] for sample in result.samples()]
    assert [sample["values"]["gain"][-1] / 8 for sample in result.series["b"].samples()] == pytest.approx(
        rates
    )
    assert len(set(rates)) > 1


def test_a_sheet_is_chosen_in_the_upload(server):
    content = workbook(One=[["y"], [1], [5]], Two=[["y"], [3], [7], [2]])
    refusal = server.http.post("/v1/datasets", content=content)
    assert (refusal.status_code, "--sheet One" in refusal.json()["detail"]) == (422, True)
    assert server.http.post("/v1/datasets?where=pond", content=PONDS).status_code == 422
    dataset = server.http.post("/v1/datasets?sheet=Two", content=content).json()["id"]
    assert server.run("local_level", dataset=dataset)["result"]["steps"] == 3


def test_text_in_a_request_is_never_a_path(server, tmp_path):
    (file := tmp_path / "feed.csv").write_text("t,feed\n0,1\n9,1")
    reply = server.http.post(
        "/v1/jobs", json={"model": "fed", "data": "t,y\n0,1\n1,2", "covariates": str(file)}
    )
    assert (reply.status_code, "covariates names the column" in reply.json()["detail"]) == (422, True)


def test_a_simulation_at_dates(server):
    feed = {"date": ["2024-01-01", "2024-01-09"], "feed": [100, 100]}
    job = server.run("fed", task="simulation", times=["2024-01-03", "2024-01-07"], covariates=feed, **START)
    assert [each["gain"] for each in job["result"]["reports"]] == [100, 400]
    assert server.http.get(f"/v1/jobs/{job['id']}/observations").json()["labels"] == [
        "2024-01-03",
        "2024-01-07",
    ]


@pytest.mark.slow
def test_a_live_filter_keeps_its_covariates_through_a_restart(tmp_path):
    server = Server(tmp_path).start()
    try:
        with Client(server.url, server.token) as client:
            feed = {"date": ["2024-01-01", "2024-01-03"], "feed": [0, 2]}
            live = client.start_filter("fed", covariates=feed, **START)
            live.push({"date": ["2024-01-03"], "gain": [2.5]})
            live.push({"date": ["2024-01-05"], "gain": [7.25]}, covariates={"feed": [4]})
            weeks = client.start_filter("local_level", seed=1, time="none")
            before = weeks.push("week,y\nW1,1100\nW1,1200").log_evidence
        server.stop()
        # As the first release stored a filter, whose reader passed over such labels.
        with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as store, store:
            store.execute("UPDATE filters SET spec = json_remove(spec, '$.time') WHERE id = ?", (weeks.id,))
        server.start()
        with Client(server.url, server.token) as client:
            live = client.filter(live.id)
            (ahead,) = live.forecast(times=["2024-01-08"], covariates={"feed": [5]})
            assert (ahead.time_label, ahead.summary["gain"].mean) == ("2024-01-08", 15)
            assert live.result().log_evidence == pytest.approx(A)
            with pytest.raises(RequestError, match="'feed' is missing at 2024-01-07"):
                live.forecast(1)
            assert client.filter(weeks.id).fork().result().log_evidence == before
    finally:
        server.stop()


@pytest.mark.slow
def test_the_limit_on_uploads_counts_rows_and_large_ones_have_their_own_process(tmp_path):
    server = Server(tmp_path, max_upload_mb=1).start()
    try:
        refusal = server.http.post("/v1/datasets", content=b"y\n" + b"1\n5\n" * 25_000)
        assert "50,001 rows; this server's limit is 50,000 (--max-upload-mb 1)" in refusal.json()["detail"]
        dataset = server.upload("t,y\n" + "".join(f"{t},1120.123456\n" for t in range(40_000)))
        job = server.http.post(
            "/v1/jobs", json={"model": "local_level", "dataset": dataset, "where": {"t": 7}}
        )
        assert server.finished(job.json()["id"])["result"]["steps"] == 1
    finally:
        server.stop()


def test_the_command_has_them_all(server, tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ponds.csv").write_text(PONDS)
    (tmp_path / "feed.csv").write_text(FEED)
    flags = [
        "--date-order",
        "dmy",
        "--missing",
        "<1",
        "--decimal",
        ",",
        "--start-time",
        "2024-01-02",
        "--json",
    ]

    def evidence(*words):
        assert main([*words, *flags]) == 0
        return json.loads(capfd.readouterr().out)["log_evidence"]

    model, remote = f"{MODELS}/fed.py", ["--url", server.url]
    monkeypatch.setenv("LAZYSMC_TOKEN", server.token)
    assert evidence(
        "run", model, "ponds.csv", "--where", "pond=a", "--covariate", "feed", "--time", "1"
    ) == pytest.approx(A)
    both = ["ponds.csv", "--by", "pond", "--column", "gain", "--covariates", "feed.csv"]
    assert evidence("run", model, *both) == evidence("submit", "fed", *both, *remote) == pytest.approx(A + B)
    words = [
        "simulate",
        model,
        "--times",
        "2024-01-03,2024-01-05",
        "--covariates",
        "feed.csv",
        "--where",
        "pond=b",
    ]
    assert main([*words, *flags]) == 0
    assert [each["gain"] for each in json.loads(capfd.readouterr().out)["reports"]] == [4, 16]


def test_a_series_brings_its_dates_its_covariates_and_its_start_time(client):
    table = {"date": ["2024-01-03", "2024-01-05"], "gain": [2.5, 7.25]}
    feed = pd.Series([0.0, 4.0], index=pd.to_datetime(["2024-01-01", "2024-01-05"]), name="feed")
    assert client.submit("fed", table, covariates=feed, **START).result().log_evidence == pytest.approx(A)
    model = Fed()
    made = lz.simulate(model, times=table["date"], covariates=feed, start_time=START["start_time"], seed=1)
    there = client.submit("fed", made.data, particles=5, seed=1).result()
    assert there.log_evidence == pytest.approx(scipy.stats.norm.logpdf(list(made.data), [2, 8]).sum())
    assert there.to_pandas()["time"].tolist()[:2] == table["date"]


def preview(server, dataset, **asked):
    return server.http.post(f"/v1/datasets/{dataset}/preview", json=asked).raise_for_status().json()


def test_a_preview_has_the_uploads_options_and_its_request_makes_the_same_job(server):
    content = b"t,site,m,count\n1,a,2,5\n1,b,3,<5\n2,a,4,6\n2,b,1,8\n3,b,2,7\n"
    dataset = server.http.post("/v1/datasets?where=site=b", content=content).json()["id"]
    problem = preview(server, dataset)["problem"]
    assert (problem["row"], problem["column"]) == (3, "count")
    seen = preview(server, dataset, **problem["choices"][0]["options"])
    assert seen["request"] == {"where": {"site": ["b"]}, "missing": ["<5"], "columns": ["count"]}
    job = server.run("local_level", dataset=dataset, particles=5, **seen["request"])["id"]
    assert (
        [server.http.get(f"/v1/jobs/{job}/observations").json()["values"]]
        == seen["series"][0]["values"]
        == [[None, 8, 7]]
    )
    assert preview(server, dataset, where={}, by=["site"], columns=["m"])["series_count"] == 2


def test_a_file_that_cannot_be_read_is_kept_only_on_request_and_if_it_might_be(server):
    ragged = b"1 , 1\n1 , 1 , 1\n1\n"
    assert server.http.post("/v1/datasets", content=ragged).status_code == 422
    for hopeless in (b"%PDF-1.7\n", b"\0\1\2", b" \n"):
        assert server.http.post("/v1/datasets?keep_unsettled=true", content=hopeless).status_code == 422
    kept = server.http.post("/v1/datasets?keep_unsettled=true", content=ragged).json()
    assert kept["problem"].startswith("row ")
    assert preview(server, kept["id"])["problem"]["message"].startswith("Row ")
    assert preview(server, kept["id"], reads="tokens")["facts"]["tokens"] == 9
    assert (
        server.http.post("/v1/jobs", json={"model": "local_level", "dataset": kept["id"]}).status_code == 422
    )
