"""Labels, and the data's own scale, from a server."""

import lazysmc as lz
from lazysmc.models import StochasticVolatility
from lazysmc_service.client import Client

PRICES = "day,Close\n2024-01-01,50\n2024-01-02,51\n2024-01-03,47\n2024-01-04,\n"
SMALL = {"particles": 20, "seed": 1}


def test_a_job_and_a_filter_forecast_prices_as_the_library_does(server):
    result = lz.run(StochasticVolatility(), PRICES.encode(), **SMALL)
    expected, labels = result.forecast(2), result.to_json()["labels"]
    job = server.run("stochastic_volatility", data=PRICES, **SMALL)
    path = f"/v1/jobs/{job['id']}"
    assert job["result"]["labels"] == labels
    with Client(server.url, server.token) as client:
        assert client.job(job["id"]).forecast(2).table().rows == expected.table().rows
    assert server.http.get(f"{path}/forecast?steps=2&format=csv").text == expected.table().to_csv()

    again = server.run("stochastic_volatility", data=PRICES, **SMALL)
    (server.state / "results" / f"{again['id']}.ending").unlink()
    replayed = server.http.get(f"/v1/jobs/{again['id']}/forecast?steps=2").json()
    assert (replayed["steps"], replayed["as_given_columns"]) == (expected.to_json()["steps"], ["Close"])

    given = server.http.get(f"{path}/observations?as_given=true").json()
    assert (given["steps"], given["values"]) == ([-1, 0, 1, 2], [50, 51, 47, None])
    seen = server.http.get(f"{path}/observations").json()
    assert (seen["times"], seen["prepared"], seen["value_labels"]) == (given["times"][1:], True, labels)

    own = lz.LiveFilter(StochasticVolatility(), **SMALL)
    own.push(PRICES.encode())
    live = server.http.post("/v1/filters", json={"model": "stochastic_volatility", **SMALL}).json()["id"]
    server.http.post(f"/v1/filters/{live}/observations", json={"data": PRICES}).raise_for_status()
    assert server.http.get(f"/v1/filters/{live}").json()["result"]["labels"] == labels
    ahead = server.http.get(f"/v1/filters/{live}/forecast?steps=2").json()
    assert ahead["steps"] == own.forecast(2).to_json()["steps"]


def test_prices_without_times_end_where_their_forecast_begins(server):
    path = f"/v1/jobs/{server.run('stochastic_volatility', data=[50, 51, 47], **SMALL)['id']}"
    (ahead,) = server.http.get(f"{path}/forecast?steps=1").json()["steps"]
    given = server.http.get(f"{path}/observations?as_given=true").json()
    assert (given["times"], ahead["time"], ahead["ahead"]) == ([-1, 0, 1], 2, 1)
