"""Which model is suggested for what."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN
from lazysmc_workers.inspector.suggestions import ranked
from lazysmc_workers.specs import SuggestionSpec

DAYS = [date(2022, 1, 3) + timedelta(day) for day in range(3000)]
DAILY, WEEKLY, WORKING = DAYS, DAYS[::7], [day for day in DAYS if day.weekday() < 5]


def table(name, values, times=range(1, 3000)):
    return f"time,{name}\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=False))


def rank(data, models=BUILT_IN, **fields):
    return ranked(models, SuggestionSpec(data=data, **fields), None, None)


def wild(rng, count):
    """Returns, with calm and stormy spells."""
    return rng.normal(size=count) * np.repeat(rng.permutation(np.geomspace(0.3, 3, count // 25)), 25)


def level(rng, count, start, step, noise):
    return start + rng.normal(0, step, count).cumsum() + rng.normal(0, noise, count)


WAVE = np.exp(1 + 5 * np.sin(np.linspace(0, 3, 60)))
KINDS = {
    "an outbreak": ("case_counts", lambda rng: table("y", rng.poisson(WAVE), WEEKLY)),
    "totals": ("case_counts", lambda rng: table("Cases", rng.poisson(WAVE).cumsum(), DAILY)),
    "rare events": ("case_counts", lambda rng: table("y", rng.poisson(2, 50))),
    "counts on working days": ("case_counts", lambda rng: table("y", rng.poisson(WAVE), WORKING)),
    "steady deaths": ("case_counts", lambda rng: table("All deaths", rng.poisson(9000, 80), WEEKLY)),
    "a river": ("local_level", lambda rng: table("y", level(rng, 100, 900, 20, 120).round())),
    "frost": ("local_level", lambda rng: table("y", level(rng, 90, 0, 1, 1), DAILY)),
    "a weight on working days": (
        "local_level",
        lambda rng: table("y", level(rng, 150, 80, 0.1, 0.5), WORKING),
    ),
    "a heart rate": ("local_level", lambda rng: table("heart rate", level(rng, 90, 70, 1, 3).round(), DAILY)),
    "white noise": ("local_level", lambda rng: table("y", rng.normal(size=200))),
    "a share": ("stochastic_volatility", lambda rng: table("y", level(rng, 120, 90, 1, 0), WORKING)),
    "yen": ("stochastic_volatility", lambda rng: table("y", level(rng, 250, 9000, 90, 0).round(), WORKING)),
    "a coin": ("stochastic_volatility", lambda rng: table("y", np.exp(wild(rng, 400).cumsum() / 100), DAILY)),
    "a short price": ("stochastic_volatility", lambda rng: table("AdjClose", level(rng, 15, 50, 1, 0))),
    "returns": ("stochastic_volatility", lambda rng: table("y", wild(rng, 400))),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_series_gets_its_model(kind):
    model, make = KINDS[kind]
    for seed in range(3):
        best = rank(make(np.random.default_rng(seed)))[0]
        assert (best["model"], best.get("refusal")) == (model, None), seed
        assert (best["params"].get("observed") == "returns") == (kind == "returns")
        assert best["params"].get("totals", False) == (kind == "totals")


@pytest.mark.parametrize("name", ["pcfg", "crbd", "mot", "rbpf"])
def test_a_model_of_other_shapes_is_suggested_for_its_own_data(name):
    best = rank(lz.simulate(BUILT_IN[name](), 30, seed=1).to_text())[0]
    assert (best["model"], best.get("refusal")) == (name, None)


def test_the_reason_is_in_plain_words_and_a_refusal_comes_last():
    assert (
        rank(table("y", [0, 4, 9], WEEKLY))[0]["reason"]
        == "Whole numbers that are never negative, a week apart."
    )
    first, second, *rest = rank(table("price", np.repeat([1.5, 1.7, 1.6, 1.9], 10)))
    assert (first["model"], second["model"]) == ("local_level", "stochastic_volatility")
    assert "exactly 0" in second["refusal"] and all(each.get("score") is None for each in rest)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_nothing_of_the_nile_is_left_in_the_level_of_other_data(factor):
    values = (factor * level(np.random.default_rng(1), 60, -50, 1, 2)).tolist()
    best = rank(values)[0]
    assert set(best["params"]) == set(BUILT_IN["local_level"].parameter_schema()["properties"])
    steps = lz.run(BUILT_IN["local_level"](**best["params"]), values, particles=300, seed=1).steps
    misses = [abs(step.summary["level"].mean - value) for step, value in zip(steps, values, strict=True)]
    assert max(misses) < 8 * factor


def test_a_file_that_cannot_be_read_is_each_models_refusal_unless_one_is_named():
    text = "1 , 1\n1 , 1 , 1\n1\n"
    assert all("row 1" in each["refusal"] for each in rank(text))
    grammar = {"grammar": "S -> '1' [0.4] | '1' ',' S [0.6]"}
    assert rank(text, {"pcfg": BUILT_IN["pcfg"]}, model="pcfg", params=grammar)[0]["steps"] == 9


def test_points_far_from_the_origin_bring_their_own_region():
    made = lz.simulate(BUILT_IN["mot"](), 10, seed=1).data
    rows = [f"{t},{500 + 30 * x},{30 * y}\n" for t, points in enumerate(made) for x, y in points]
    best = rank(text := "t,x,y\n" + "".join(rows))[0]
    result = lz.run(BUILT_IN["mot"](**best["params"]), text.encode(), particles=20, seed=1, engine="python")
    assert best["params"]["lower"][0] > 100 and np.isfinite(result.log_evidence)


class Noise(lz.Model):
    def step(self, t, y):
        lz.observe(lz.Normal(0, 1), y)


class Deaths(Noise):
    columns = ("deaths",)


class Keen(Noise):
    size: int

    @classmethod
    def suitability_for(cls, data):
        return 1, "Mine.", {"size": len(data)}


class Faulty(Noise):
    @classmethod
    def suitability_for(cls, data):
        return 1 / 0


class Vague(Noise):
    @classmethod
    def suitability_for(cls, data):
        return "yes"


class Older(Noise):
    suitability_for: float = 0.5
    default_priors = None


def test_users_models_are_ranked_by_their_word_or_their_columns():
    models = BUILT_IN | {each.__name__: each for each in (Noise, Deaths, Keen, Faulty, Vague, Older)}
    text = "week,Cases,Deaths\n1,5,0\n2,30,1\n3,80,4\n"
    found = {each["model"]: each for each in rank(text, models, columns=["Deaths"])}
    assert list(found)[:3] == ["Keen", "Deaths", "case_counts"]
    assert (found["Keen"]["params"], found["Keen"]["priors"]) == ({"size": 3}, {})
    assert "division by zero" in found["Faulty"]["refusal"] and "must return" in found["Vague"]["refusal"]
    assert "refusal" not in found["Noise"] | found["Older"]
    found = {each["model"]: each for each in rank(text, models, columns=["Cases"])}
    assert list(found)[:4] == ["Keen", "case_counts", "local_level", "Deaths"]
    assert found["Deaths"]["columns"] == ["Deaths"]


def test_the_priors_are_those_that_the_job_then_takes(server):
    text = "year,site,y\n" + "".join(
        f"{t},{s},{t * k / 7}\n" for s, k in (("a", 1), ("b", 3)) for t in range(5)
    )
    dataset = server.http.post("/v1/datasets?by=site", content=text).json()["id"]

    def ask(**fields):
        return server.http.post("/v1/suggestions", json={"dataset": dataset, **fields}).json()["suggestions"]

    small = {"priors": "auto", "particles": 3, "sweeps": 2, "engine": "python", "dataset": dataset}
    best, [named] = ask()[0], ask(model="local_level")
    assert best["steps"] == 10 and len(best["priors"]) == 2 and len(named["priors"]) == 4
    assert server.run("local_level", params=best["params"], **small)["result"]["priors"] == best["priors"]
    assert server.http.post("/v1/suggestions", json={}).status_code == 422
    long = json.dumps({"data": (np.arange(60_000) % 97 / 7).tolist(), "model": "local_level"})
    reply = server.http.post("/v1/suggestions", content=long, headers={"Content-Type": "application/json"})
    assert reply.json()["suggestions"][0]["steps"] == 60_000
