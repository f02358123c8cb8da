import io
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pandas as pd
import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc_service.cli import main
from lazysmc_service.client import Client, JobFailed, RequestError, Unreachable
from lazysmc_service.client._client import JobOptions
from lazysmc_workers.specs import JobSpec
from tests.service.harness import Server

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")

FLOW = [1120.0, None, 963.25, 1210.0]
DAYS = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-05", "2020-02-01"])
TABLE = "year,volume\n1871,1120\n1872,\n1873,963.25\n1874,1210\n"


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as client:
        yield client


@pytest.mark.parametrize(
    "data",
    [
        FLOW,
        np.array(FLOW, dtype=float),
        np.ma.array([1120, 0, 963, 1210], mask=[0, 1, 0, 0]),
        pd.Series(FLOW, dtype="Float64"),
        pd.Series(FLOW, index=DAYS, name="year"),
        pd.DataFrame({"volume": FLOW}, index=DAYS),
        pd.DataFrame({"year": range(1871, 1875), "volume": FLOW}),
        {"volume": FLOW},
        lz.Series(FLOW, times=[0, 0.1, 7.5, 8]),
        TABLE.encode("utf-16"),
    ],
    ids=lambda data: type(data).__name__,
)
def test_a_job_gives_what_a_local_run_gives(client, data):
    fetched = client.submit("local_level", data, particles=20, seed=1).result()
    local = lz.run(LocalLevel(), data, particles=20, seed=1)
    assert fetched.log_evidence == local.log_evidence
    assert fetched.summary["level"].quantiles == local.summary["level"].quantiles
    pd.testing.assert_frame_equal(fetched.to_pandas(), local.to_pandas(), check_exact=True)


def test_every_download_has_the_posterior_mean(client, tmp_path):
    job = client.submit("weighted", [1.0], particles=10_000, seed=1)
    result = job.result()
    job.download(tmp_path / "weighted.csv")
    job.download(tmp_path / "equal.csv", resample=True)
    job.download(tmp_path / "equal.jsonl", draws=10_000)
    weighted = pd.read_csv(tmp_path / "weighted.csv")
    means = [
        np.average(weighted.x, weights=weighted.weight),
        pd.read_csv(tmp_path / "equal.csv").x.mean(),
        np.mean(
            [json.loads(line)["values"]["x"] for line in (tmp_path / "equal.jsonl").read_text().splitlines()]
        ),
        result.to_pandas().x.mean(),
        float(result.to_arviz().posterior["x"].mean()),
    ]
    assert means == pytest.approx([0.5401] * 5, abs=0.012)  # four standard errors; the prior's is 0.5


def test_a_lost_reply_makes_no_second_job_and_a_broken_download_goes_on(client, monkeypatch):
    send, faults = httpx.Client.send, ["POST", "samples"]

    def cut_short(content):
        yield content[:100]
        raise httpx.ReadError("cut")

    def unreliable(self, request, **options):
        reply = send(self, request, **options)
        if request.method in faults:
            faults.remove(request.method)
            raise httpx.ReadError("lost")
        if request.url.path.endswith("samples") and faults:
            faults.clear()
            return httpx.Response(200, content=cut_short(reply.read()))
        return reply

    before = len(list(client.jobs()))
    monkeypatch.setattr(httpx.Client, "send", unreliable)
    result = client.submit("local_level", FLOW, particles=20).result()
    assert list(result.samples()) == list(result.samples())
    assert not faults and len(list(client.jobs())) == before + 1


def test_a_key_of_ones_own_holds_for_a_file(client):
    first, again = (client.submit("local_level", io.StringIO(TABLE), idempotency_key="k") for _ in range(2))
    assert first.id == again.id
    first.wait()
    first.delete()
    assert first.id not in [job.id for job in client.jobs()]


def test_errors_name_their_cause(server, client, tmp_path):
    with pytest.raises(RequestError, match="particles") as refused:
        client.submit("local_level", FLOW, particles=0)
    assert refused.value.status == 422
    with pytest.raises(lz.DataError, match="cannot read"):
        client.submit("local_level", str(tmp_path / "absent.csv"))
    job = client.submit("faulty", [1] * 5, params={"fault": "raises"}, particles=2)
    with pytest.raises(JobFailed, match="ZeroDivisionError"):
        job.result()
    with pytest.raises(RequestError, match="failed"):
        job.download(tmp_path / "samples.csv")
    assert not list(tmp_path.iterdir())
    with Client(server.url, "wrong") as stranger, pytest.raises(RequestError) as refused:
        stranger.models()
    assert refused.value.status == 401


@pytest.mark.slow
def test_events_come_once_across_a_restart(tmp_path, gate):
    server = Server(tmp_path).start()
    try:
        with Client(server.url, server.token) as client, ThreadPoolExecutor(1) as pool:
            job = client.submit("gated", **gate.job)
            stream = job.events(timeout=90)
            events = [next(stream)]
            with pytest.raises(TimeoutError):
                job.wait(timeout=0.3)
            rest = pool.submit(list, stream)
            server.kill()
            with Client(server.url, server.token, patience=0.1) as hasty, pytest.raises(Unreachable):
                hasty.models()
            gate.open()
            server = Server(tmp_path, port=httpx.URL(server.url).port).start()
            events += rest.result()
    finally:
        server.stop()
    assert [event.id for event in events] == list(range(1, len(events) + 1))
    steps = [
        record["step"] for event in events if event.name == "progress" for record in event.data["records"]
    ]
    assert steps == list(range(6)) and events[-1].data["status"] == "succeeded"


def test_commands(server, gate, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("LAZYSMC_URL", server.url)
    monkeypatch.setenv("LAZYSMC_TOKEN", server.token)

    def command(*words, status=0):
        assert main(list(map(str, words))) == status
        return capsys.readouterr()

    (tmp_path / "flow.csv").write_text(TABLE)
    words = [tmp_path / "flow.csv", "--seed", 1, "--particles", 20]
    job = command("submit", "local_level", *words, "--param", "noise_variance=900").out.strip()
    local = lz.run(LocalLevel(noise_variance=900), FLOW, particles=20, seed=1)
    assert json.loads(command("watch", job, "--json").out)["log_evidence"] == local.log_evidence
    assert f"{local.log_evidence:.4f}" in command("watch", job).out
    rows = command("download", job, "--format", "csv", "--draws", 3).out.splitlines()
    assert rows[0] == "draw,particle,weight,step,time,level" and len(rows) == 13
    held = command("submit", "gated", *words, "--param", f"folder={gate.job['params']['folder']}").out.strip()
    assert command("cancel", held).out == f"{held} cancelled\n"
    assert "cancelled" in command("watch", held, status=1).err
    assert command("list", "--model", "local_level", "--limit", 1).out.splitlines()[1].startswith(job)
    assert [each["id"] for each in json.loads(command("list", "--status", "cancelled", "--json").out)] == [
        held
    ]


def test_the_typed_options_are_the_servers():
    others = {"model", "name", "params", "data", "dataset", "columns", "covariates", "covariate_dataset"}
    assert JobOptions.__annotations__.keys() == JobSpec.model_fields.keys() - others


def test_the_client_imports_no_server():
    program = "import sys, lazysmc_service.client, lazysmc_service.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert not set(loaded.split()) & {"fastapi", "starlette", "uvicorn", "pandas", "arviz"}
