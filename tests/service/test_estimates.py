import json

import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc_service.cli import main
from lazysmc_service.client import Client, RequestError

FLOWS = [1120, 1160, 963, 1210, 1160, 1160, 813, 1230]
OPTIONS = {"particles": 50, "profile_points": 2, "seed": 1}


@pytest.mark.slow
def test_a_job_and_the_command_give_the_estimate_of_a_local_run(server, tmp_path, capsys):
    asked = {"estimate": ["noise_variance"], "guesses": [{"noise_variance": 500}, {"noise_variance": 1e6}]}
    local = lz.run(LocalLevel(), FLOWS, **asked, **OPTIONS)
    with Client(server.url, server.token) as client:
        remote = client.submit("local_level", FLOWS, **asked, **OPTIONS).result()
        with pytest.raises(RequestError, match="no parameter 'noise' to estimate"):
            client.submit("local_level", FLOWS, estimate=["noise"])
    assert (remote.estimate, remote.log_evidence_se) == (local.estimate, local.log_evidence_se)
    assert remote.diagnostics == local.to_json()["diagnostics"]
    assert repr(remote).split("\n\n")[1] == repr(local).split("\n\n")[1]

    file = tmp_path / "flows.csv"
    file.write_text("\n".join(map(str, ["flow", *FLOWS])))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
    guesses = ["--guess", "noise_variance=500", "--guess", "noise_variance=1e6"]
    main(["run", "local_level", str(file), "--estimate", "noise_variance", *guesses, *flags, "--json"])
    assert json.loads(capsys.readouterr().out)["estimate"] == local.estimate
