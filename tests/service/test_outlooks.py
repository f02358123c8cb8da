"""A finished job's forecast and predictions, and the live filter that it becomes, against the library's."""

import csv
import functools
import io
import json
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc_service.cli import main
from lazysmc_service.client import Client, RequestError
from tests.release.compare import RECORDS, other_arithmetic, recorded
from tests.service.harness import MODELS, Server, is_alive, wait_for
from tests.service.models.drifting import Drifting
from tests.service.models.fed import Fed
from tests.service.models.fitted import Counted, Rates, Stepped, Tabled
from tests.service.test_filters import FLOWS, numbers, push, start
from tests.service.test_revisions import DATA, Rules

PONDS = "pond,month,y\n" + "".join(
    f"{pond},2024-{month:02}-01,{y + shift}\n"
    for pond, first, shift in (("north", 1, 0), ("=south, far", 3, 2))
    for month, y in enumerate([0.1, 0.4, 0.2, 0.9, 1.3], first)
).replace("=south, far", '"=south, far"')
NOISE = {"noise_variance": "Gamma(2, 7000)"}
FITS = {
    "compiled": (LocalLevel, FLOWS, {"engine": "compiled"}),
    "replicates": (LocalLevel, FLOWS, {"replicates": 2, "engine": "python"}),
    "pmmh": (LocalLevel, FLOWS, {"priors": NOISE, "sweeps": 20}),
    "smc2": (LocalLevel, FLOWS, {"priors": NOISE, "method": "smc2", "parameter_particles": 10}),
    "estimate": (Stepped, DATA, {"estimate": ["drift"], "iterations": 2, "starts": 1}),
    "gibbs": (Stepped, DATA, {"method": "particle-gibbs", "sweeps": 10}),
    "vectors": (Rates, DATA, {"priors": {"rates": "Normal(0, 1)", "lag": "Poisson(2)"}, "sweeps": 20}),
    "delayed": (Counted, [3, 1, None, 4], {"method": "alive"}),
    "lent": (Tabled, DATA, {"engine": "python"}),
    "by": (Stepped, PONDS, {"by": "pond"}),
    "per series": (
        Stepped,
        PONDS,
        {"by": "pond", "priors": {"drift": "Normal(0, 1)"}, "per_series": ["drift"], "sweeps": 20},
    ),
}
SMALL = {"particles": 20, "seed": 3}


def fit(server, model, data, options):
    """The job's path, and the library's result."""
    name = lz.modelling.model.snake_case(model.__name__)
    job = server.run(name, data=data, **SMALL | options)
    assert job["status"] == "succeeded", job["error"]
    given = data.encode() if isinstance(data, str) else data
    return f"/v1/jobs/{job['id']}", lz.run(model(), given, **SMALL | options)


def read(server, path, **query):
    reply = server.http.get(path, params={name: x for name, x in query.items() if x is not None})
    assert reply.status_code == 200, reply.text
    return reply.json()


def ending_of(server, path):
    return server.state / "results" / f"{path.rpartition('/')[2]}.ending"


@pytest.fixture(scope="module")
def fits(server):
    return functools.cache(lambda case: fit(server, *FITS[case]))


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as client:
        yield client


@pytest.mark.parametrize("case", FITS)
def test_a_job_forecasts_and_predicts_as_the_library_does(server, fits, case):
    path, result = fits(case)
    kept = ending_of(server, path).stat()
    for series, own in (result.series or {None: result}).items():
        ahead = read(server, f"{path}/forecast", steps=3, series=series)
        assert ahead["steps"] == own.forecast(3).to_json()["steps"] and not ahead["warnings"]
        predicted = read(server, f"{path}/predictions", paths=40, series=series)
        assert predicted == own.predictions(paths=40).to_json()
    assert ending_of(server, path).stat().st_ino == kept.st_ino  # or else it was run again


def test_dates_series_seeds_and_a_csv(server, fits):
    path, result = fits("by")
    own = result.series["north"]
    assert [
        each["time_label"] for each in read(server, f"{path}/forecast", steps=2, series="north")["steps"]
    ] == [
        "2024-06-01",
        "2024-07-01",
    ]
    body = {"times": ["2025-01-01"], "seed": 5}
    reply = server.http.post(f"{path}/forecast?series=north", json=body).json()
    assert (
        reply["steps"]
        == own.forecast(**body).to_json()["steps"]
        != own.forecast(times=body["times"]).to_json()["steps"]
    )
    text = server.http.get(f"{path}/forecast?series=north&steps=2&format=csv").text
    assert text == own.forecast(2).table().to_csv() and "\n'=time," in text
    thinned = read(server, f"{path}/predictions", series="north", paths=40, limit=3)
    whole = own.predictions(paths=40).to_json()
    assert thinned == whole | {"steps": whole["steps"][::2]}
    reply = server.http.get(
        f"{path}/predictions?series=north&paths=40&limit=3", headers={"Accept": "text/csv"}
    )
    assert [row["step"] for row in csv.DictReader(io.StringIO(reply.text))] == ["0", "2", "4"]


def test_refusals_name_their_cause(server, fits):
    several, single = fits("by")[0], fits("compiled")[0]
    simulation = server.run("local_level", task="simulation", steps=2)["id"]
    failed = server.run("faulty", params={"fault": "impossible"}, data=[0] * 5, **SMALL)["id"]
    for path, query, status, cause in (
        (several, "", 409, "'north'"),
        (several, "?series=west", 409, "'north'"),
        (single, "?series=west", 409, "no 'by'"),
        (f"/v1/jobs/{simulation}", "", 409, "simulation"),
        (f"/v1/jobs/{failed}", "", 409, "failed"),
        ("/v1/jobs/nothing", "", 404, "nothing"),
    ):
        for method, view in (("GET", "forecast"), ("GET", "predictions"), ("POST", "filter")):
            reply = server.http.request(method, f"{path}/{view}{query}")
            assert (reply.status_code, cause in reply.text) == (status, True), reply.text
    reply = server.http.post(f"{single}/forecast", json={"times": [3]})
    assert reply.status_code == 422 and "backwards" in reply.text


@pytest.mark.slow
def test_particles_on_other_processes_come_back_if_they_can(tmp_path):
    server = Server(tmp_path, processes=2).start()
    try:
        result = lz.run(Stepped(), DATA, engine="python", **SMALL)
        job = server.run("stepped", data=DATA, processes=2, engine="python", **SMALL)
        path = f"/v1/jobs/{job['id']}"
        assert job["granted"]["processes"] == 2 and ending_of(server, path).exists()
        assert read(server, f"{path}/forecast")["steps"] == result.forecast(10).to_json()["steps"]
        params = {"tally": str(tmp_path / "tally"), "keeps": "no pickle"}
        job = server.run("tallied", params=params, data=DATA, processes=2, replicates=2, **SMALL)
        assert job["status"] == "succeeded" and not read(server, f"/v1/jobs/{job['id']}/forecast")["warnings"]
        job = server.run("tallied", params=params, data=DATA, processes=2, ess_threshold=0, **SMALL)
        assert job["status"] == "succeeded", job["error"]  # its particles never had to travel
    finally:
        server.stop()


def test_a_job_without_its_cache_runs_again_and_says_if_that_differs(server, tmp_path):
    rules, dataset = Rules(server, tmp_path), server.upload(json.dumps(DATA).encode())
    kept, damaged, changed, failing, orphan = (
        "/v1/jobs/" + server.run("drifting", params=rules.params, dataset=dataset, particles=5, seed=3)["id"]
        for _ in range(5)
    )

    def expected():
        return lz.run(Drifting(**rules.params), DATA, particles=5, seed=3).forecast(2).to_json()["steps"]

    content = ending_of(server, damaged).read_bytes()
    ending_of(server, damaged).write_bytes(content[:500] + bytes(50) + content[550:])
    for path in (changed, failing, orphan):
        ending_of(server, path).unlink()
    for route in ("forecast", "predictions"):
        refusal = server.http.get(f"{damaged}/{route}?replay=false")
        assert (refusal.status_code, refusal.json()["errors"][0]["type"]) == (409, "NeedsReplay")
    assert read(server, f"{kept}/forecast", steps=2, replay=False)["steps"] == expected()
    ahead = read(server, f"{damaged}/forecast", steps=2)
    assert ahead["steps"] == expected() and not ahead["warnings"]

    rules.write({"sd": 2.0})
    ahead = read(server, f"{changed}/forecast", steps=2)
    assert ahead["steps"] == expected() and "other numbers" in ahead["warnings"][0]
    assert "other numbers" in server.http.get(f"{changed}/forecast?format=csv").text
    assert "other numbers" in read(server, f"{changed}/predictions", paths=20)["warnings"][0]
    rules.write({"fault": "raises"})
    reply = server.http.get(f"{failing}/forecast")
    assert reply.status_code == 409 and "no room" in reply.text

    rules.write({})
    server.http.delete(f"/v1/datasets/{dataset}").raise_for_status()
    assert read(server, f"{kept}/forecast", steps=2)["steps"] == expected()
    for reply in (server.http.get(f"{orphan}/forecast"), server.http.post(f"{kept}/filter")):
        assert reply.status_code == 409 and "dataset has been deleted" in reply.text
    server.http.delete(changed)
    assert not ending_of(server, changed).exists()
    assert server.http.get(f"{changed}/forecast").status_code == 404


@pytest.mark.slow
def test_the_releases_jobs_forecast_and_an_edited_model_does_not(tmp_path):
    (models := tmp_path / "models").mkdir()
    shutil.copy(MODELS / "fitted.py", models)
    server = Server(tmp_path, models=models)
    with zipfile.ZipFile(RECORDS / "state.zip") as archive:
        archive.extractall(server.state)
    server.start()
    try:
        for name in ("on an upload", "pmmh"):
            path = f"/v1/jobs/{recorded('state.json')['jobs'][name]}"
            ahead = read(server, f"{path}/forecast", steps=2)
            assert len(ahead["steps"]) == 2 and (not ahead["warnings"] or other_arithmetic())
            assert ending_of(server, path).exists() and to_filter(server, path)[1]["steps"]

        path = f"/v1/jobs/{server.run('counted', data=[3, 1], **SMALL)['id']}"
        (models / "fitted.py").write_text((MODELS / "fitted.py").read_text().replace("2.0, 1.0", "9.0, 1.0"))
        for reply in (server.http.get(f"{path}/forecast"), server.http.post(f"{path}/filter")):
            assert reply.status_code == 409 and "has changed" in reply.text
    finally:
        server.stop()


@pytest.mark.slow
def test_a_forecast_that_hangs_holds_up_no_filter_and_deleting_its_job_ends_it(server, gate):
    path = "/v1/jobs/" + server.run("gated", **gate.job | {"data": [0.1]})["id"]
    live = start(server)
    with ThreadPoolExecutor(1) as pool:
        stuck = pool.submit(server.http.get, f"{path}/forecast")
        worker = gate.worker()
        assert worker != server.process.pid and push(server, live, FLOWS)["steps"] == len(FLOWS)
        server.http.delete(path)
        assert stuck.result().status_code == 404
    wait_for(lambda: not is_alive(worker))


def test_the_client_and_the_commands(server, fits, client, tmp_path, capsys, monkeypatch):
    path, result = fits("by")
    job, own = client.job(path.rpartition("/")[2]), result.series["north"]
    assert job.forecast(2, series="north", seed=1).steps == own.forecast(2, seed=1).steps
    remote = job.result().series["north"]
    assert remote.forecast(2).table().rows == own.forecast(2).table().rows
    assert remote.predictions(paths=40).table().rows == own.predictions(paths=40).table().rows

    monkeypatch.setenv("LAZYSMC_TOKEN", server.token)
    monkeypatch.setenv("LAZYSMC_URL", server.url)
    (tmp_path / "y.csv").write_text("y\n1120\n1160\n963\n")
    flags = ["local_level", str(tmp_path / "y.csv"), "--particles=20", "--seed=3", "--forecast=2", "--json"]
    printed = []
    for command in ("run", "submit"):
        assert main([command, *flags, "--table", str(tmp_path / f"{command}.csv")]) == 0
        printed.append(json.loads(capsys.readouterr().out)["forecast"])
    assert (
        printed[0] == printed[1]
        and (tmp_path / "run.csv").read_text() == (tmp_path / "submit.csv").read_text()
    )
    assert main(["download", job.id, str(tmp_path / "ahead.csv"), "--forecast=1"]) == 0
    rows = list(csv.DictReader((tmp_path / "ahead.csv").read_text().splitlines()))
    assert {(row["series"], row["time"]) for row in rows} == {
        ("north", "2024-06-01"),
        ("'=south, far", "2024-08-01"),
    }
    assert main(["download", job.id, "--forecast=1", "--series=north", "--format=json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"forecast": own.forecast(1).to_json()}
    assert main(["download", job.id, "--forecast=1", "--draws=3"]) != 0


def to_filter(server, path, **body):
    reply = server.http.post(f"{path}/filter", json=body or None)
    assert reply.status_code == 201, reply.text
    return reply.headers["Location"], reply.json()


@pytest.mark.parametrize("case", ["compiled", "pmmh", "smc2", "estimate", "gibbs", "vectors", "delayed"])
def test_a_job_becomes_a_filter_with_its_fitted_values(server, fits, case):
    (path, result), (model, data, _) = fits(case), FITS[case]
    kind, values = {
        "estimate": lambda: ("estimate", result.estimate),
        "gibbs": lambda: ("posterior", {"drift": np.mean([each.drift for each in result.particles])}),
        "vectors": lambda: (
            "posterior",
            {"rates": [*result.summary["rates"].mean], "lag": result.summary["lag"].quantiles[0.5]},
        ),
        **dict.fromkeys(
            ("pmmh", "smc2"), lambda: ("posterior", {"noise_variance": result.summary["noise_variance"].mean})
        ),
    }.get(case, lambda: ("given", {}))()
    live, made = to_filter(server, path, **{"particles": 30} if case == "vectors" else {})
    assert (made["carried"]["kind"], made["carried"]["values"]) == (kind, values)
    assert ("fixed" in made["carried"]["note"]) == bool(values) and made["steps"] == len(data)
    particles, method = (
        30 if case == "vectors" else 1000 if values else 20,
        "alive" if case == "delayed" else "bootstrap",
    )
    expected = lz.run(model(**values), [*data, data[0]], particles=particles, method=method, seed=3)
    assert numbers(push(server, live, data[:1])) == numbers(expected.to_json())


def test_a_series_becomes_a_filter_on_the_jobs_own_clock(server, fits):
    path, result = fits("per series")
    name = "=south, far"
    live, made = to_filter(server, path, series=name, particles=20)
    assert made["carried"]["values"] == {"drift": result.series[name].summary["drift"].mean}
    pushed = push(server, live, f'pond,month,y\nnorth,2024-08-01,9\n"{name}",2024-08-01,3.5\n')
    assert pushed["steps"] == 6 and pushed["summary"]["=time"]["mean"] == pytest.approx(213)


@pytest.mark.filterwarnings("ignore:The times are unevenly")
@pytest.mark.parametrize("given", ["columns", "upload", "rows"])
def test_a_filter_keeps_its_jobs_covariates_and_outlives_its_datasets(server, client, given):
    feeds = {"at": ["02/03/2024", "13/03/2024", "20/03/2024", "01/04/2024"], "feed": [1, 2, 3, 4]}
    header, *rows = ["at,feed,y"] + [
        f"{at},{feed},{feed * 7}" for at, feed in zip(*feeds.values(), strict=True)
    ]
    table = {"date": feeds["at"], "feed": feeds["feed"]}
    whole = lz.run(Fed(), "\n".join([header, *rows]).encode(), covariates=["feed"], **SMALL)
    uploads = [client.upload("\n".join([header, *rows[:3]]).encode("utf-16"))]
    covariates = {"columns": ["feed"], "rows": {"feed": [1, 2, 3]}}.get(given)
    if covariates is None:
        uploads.append(covariates := client.upload(json.dumps(table).encode()))
    job = client.submit("fed", uploads[0], columns=["y"], covariates=covariates, **SMALL)
    live = job.to_filter(idempotency_key="once")
    assert job.to_filter(idempotency_key="once").id == live.id != job.to_filter().id
    with pytest.raises(RequestError, match="Idempotency-Key"):
        job.to_filter(idempotency_key="once", seed=4)
    assert live.result().log_evidence == job.result().log_evidence
    job.delete()
    for upload in uploads:
        client.delete_dataset(upload.id)
    more = {"feed": [4]} if given == "rows" else None
    assert live.fork().info().carried.job == job.id
    assert live.push(f"{header}\n{rows[3]}\n", covariates=more).log_evidence == whole.log_evidence


def test_a_workbooks_job_takes_its_next_row_as_text(client):
    openpyxl = pytest.importorskip("openpyxl")
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["notes"])
    sheet = book.create_sheet("river")
    for row in [("n", "flow"), *enumerate(FLOWS[3:], 1871)]:
        sheet.append(row)
    book.save(file)
    live = client.submit("local_level", file.getvalue(), sheet="river", time="n", **SMALL).to_filter()
    expected = lz.run(LocalLevel(), [*FLOWS[3:], 900], **SMALL)
    assert live.push("n,flow\n1880,900\n").log_evidence == expected.log_evidence


def test_a_job_that_cannot_go_live_leaves_no_filter(server, fits, client):
    before = len(list(client.filters()))
    with pytest.raises(RequestError, match="prepare_lookback"):
        client.submit("centred", DATA, **SMALL).to_filter()
    for body, cause in (
        ({"method": "pmmh"}, "pmmh"),
        ({"method": "x"}, "method"),
        ({"particles": 10**8}, "--max-particles"),
    ):
        reply = server.http.post(f"{fits('compiled')[0]}/filter", json=body)
        assert reply.status_code == 422 and cause in reply.json()["detail"], reply.text
    assert len(list(client.filters())) == before
