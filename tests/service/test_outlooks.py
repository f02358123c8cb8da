"""A finished job's forecast and predictions, against the library's for the same run."""

import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from tests.service.models.fitted import Counted, Rates, Stepped
from tests.service.test_filters import FLOWS
from tests.service.test_revisions import DATA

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
    params = (options := dict(options)).pop("params", {})
    return f"/v1/jobs/{job['id']}", lz.run(model(**params), given, **SMALL | options)


def read(server, path, **query):
    reply = server.http.get(path, params={name: x for name, x in query.items() if x is not None})
    assert reply.status_code == 200, reply.text
    return reply.json()


def ending_of(server, path):
    return server.state / "results" / f"{path.rpartition('/')[2]}.ending"


@pytest.mark.parametrize("case", FITS)
def test_a_job_forecasts_and_predicts_as_the_library_does(server, case):
    path, result = fit(server, *FITS[case])
    kept = ending_of(server, path).stat()
    for series, own in (result.series or {None: result}).items():
        ahead = read(server, f"{path}/forecast", steps=3, series=series)
        assert ahead["steps"] == own.forecast(3).to_json()["steps"] and not ahead["warnings"]
        predicted = read(server, f"{path}/predictions", paths=40, series=series)
        assert predicted == own.predictions(paths=40).to_json()
    assert ending_of(server, path).stat().st_ino == kept.st_ino  # or else it was run again
