import json
from pathlib import Path

import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN, SIR
from lazysmc_service.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(capfd, command):
    assert main(command.split()) == 0
    return capfd.readouterr()


def test_the_data_are_the_librarys(capfd):
    expected = lz.simulate(SIR(population=99), 5, seed=7)
    command = "simulate sir --steps 5 --seed 7 --param population=99"
    out, err = printed(capfd, command)
    assert (out, err.splitlines()[0]) == (expected.to_text(), "lazysmc: note: simulated 5 steps with seed 7")
    result = json.loads(printed(capfd, f"{command} --json --output cases.csv").out)
    assert Path("cases.csv").read_text() == result["text"] == expected.to_text()
    assert [report["infectious"] for report in result["reports"]] == list(expected.data)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_model_writes_data_that_it_reads(name, capfd):
    printed(capfd, f"simulate {name} --steps 6 --seed 2 --output data")
    model = BUILT_IN[name]()
    fitted = json.loads(printed(capfd, f"run {name} data --particles 200 --seed 1 --json").out)
    local = lz.run(model, lz.simulate(model, 6, seed=2).data, particles=200, seed=1)
    assert fitted["log_evidence"] == local.log_evidence


def test_a_given_tree_is_walked(capfd):
    Path("tree.nwk").write_text("((A:1,B:1):1,C:2);")
    header, *rows = printed(capfd, "simulate crbd tree.nwk --particles 3").out.splitlines()
    assert (header, len(rows)) == ("t,birth_rate,death_rate", 5)


def test_a_run_without_data_simulates_and_says_so(capfd):
    out, err = printed(capfd, "run local_level --particles 20 --seed 4 --json")
    assert "the data are simulated (seed 4)" in err
    printed(capfd, "simulate local_level --seed 4 --output flow.csv")
    again = printed(capfd, "run local_level flow.csv --particles 20 --seed 4 --json").out
    assert json.loads(out)["log_evidence"] == json.loads(again)["log_evidence"]


def test_options_and_warnings_reach_the_terminal(capfd):
    Path("y.csv").write_text("y\n1000\n9000\n1000\n")
    assert "standard error" in (out := printed(capfd, "run local_level y.csv --replicates 2 --seed 1").out)
    assert "warning: " in out
    command = "run local_level y.csv --method particle-gibbs --sweeps 2 --particles 5 --no-delayed --json"
    result = json.loads(printed(capfd, command).out)
    assert (result["method"], result["sweeps"], result["delayed"]) == ("particle-gibbs", 2, False)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate sir --steps 0", "--steps 0"),
        ("simulate sir --output absent/cases.csv", "cannot write absent/cases.csv"),
        ("run sir --column cases", "none was given"),
    ],
)
def test_bad_arguments(command, message, capfd):
    assert main(command.split()) == 1
    assert message in capfd.readouterr().err
