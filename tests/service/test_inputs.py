"""Trees, text and groups of rows give one answer from Python, the command line and HTTP."""

import json
import subprocess
import sys

import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN
from lazysmc_service.cli import main

TREE = "(('a b':1,B:1):2,C:3);"
NEXUS = "#NEXUS\nbegin trees; translate 1 'a b', 2 B, 3 C;\ntree t = ((1:1,2:1):2,3:3);\nend;\n"
GRAMMAR = "S -> '(' S ')' [0.3] | '1' [0.3] | '1' ',' S [0.4]\n"
CASES = [
    ("crbd", {}, TREE, NEXUS, "tree"),
    ("pcfg", {"grammar": GRAMMAR}, list("(1,1)1"), "( 1 , 1 )\n1\n", "tokens"),
    ("mot", {}, [[[0.5, 1], [2, 3]], [[4, 5]]], "t,x,y\n1,0.5,1\n1,2,3\n2,4,5\n", "table"),
]


@pytest.mark.parametrize(("name", "params", "value", "text", "kind"), CASES, ids=[case[0] for case in CASES])
def test_every_way_in_agrees(server, tmp_path, name, params, value, text, kind):
    expected = lz.run(BUILT_IN[name](**params), value, particles=50, seed=1).log_evidence
    query = {"reads": "tokens"} if kind == "tokens" else {}
    upload = server.http.post("/v1/datasets", content=text.encode("utf-16"), params=query).json()
    assert upload["kind"] == kind
    for source in ({"data": value}, {"data": text}, {"dataset": upload["id"]}):
        job = server.run(name, params=params, particles=50, seed=1, **source)
        assert job["result"]["log_evidence"] == expected

    (tmp_path / "data").write_text(text)
    (tmp_path / "grammar").write_text(GRAMMAR, encoding="utf-8-sig")
    command = [sys.executable, "-m", "lazysmc_service.cli", "run", name, str(tmp_path / "data"), "--json"]
    command += ["--particles=50", "--seed=1"] + [f"--param=grammar=@{tmp_path / 'grammar'}"] * bool(params)
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert json.loads(output)["log_evidence"] == expected


def test_every_way_in_takes_auto(server, tmp_path, capfd):
    data, options = [3.0, 5.0, 4.0], {"priors": "auto", "particles": "auto", "seed": 1}
    expected = lz.run(BUILT_IN["local_level"](), data, sweeps=5, **options).to_json()
    (tmp_path / "y.csv").write_text("y\n3\n5\n4\n")
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert main(["run", "local_level", str(tmp_path / "y.csv"), "--json", "--sweeps=5", *flags]) == 0
    for result in (
        json.loads(capfd.readouterr().out),
        server.run("local_level", data=data, sweeps=5, **options)["result"],
    ):
        assert all(result[name] == expected[name] for name in ("priors", "particles", "summary"))
    job = server.run("local_level", data=data, sweeps="auto", time_limit=0.01, **options)
    assert (job["spec"]["sweeps"], job["result"]["diagnostics"]["converged"]) == ("auto", False)
    assert job["progress"]["step"] == job["progress"]["steps"]
    assert server.http.get(f"/v1/jobs/{job['id']}/posterior").status_code == 200
    assert (
        server.http.post("/v1/filters", json={"model": "local_level", "particles": "auto"}).status_code == 422
    )


def test_text_in_a_job_is_never_a_path(server, tmp_path):
    (tmp_path / "tree.nwk").write_text(TREE)
    reply = server.http.post("/v1/jobs", json={"model": "crbd", "data": str(tmp_path / "tree.nwk")})
    assert reply.status_code == 422
    assert "not a tree" in reply.text


def test_a_fault_reaches_the_client_with_its_place(server):
    reply = server.http.post("/v1/datasets", content=b"((A:1,B):1,C:2);\n")
    assert (reply.status_code, "the tip 'B'" in reply.text) == (422, True)
    job = {"model": "pcfg", "params": {"grammar": "S -> 'a' [0.5]"}, "data": ["a"]}
    reply = server.http.post("/v1/jobs", json=job)
    assert (reply.status_code, "for S sum to 0.5" in reply.text) == (422, True)
    reply = server.http.post("/v1/jobs", json={"model": "pcfg", "data": "someone sings ."})
    assert (reply.status_code, "token 2, 'sings'" in reply.text) == (422, True)
