"""Seeded work, and the numbers that it gives, pinned aspect by aspect."""

import json
import subprocess

import numpy as np

import lazysmc as lz
from lazysmc.models import BUILT_IN, SIR, LinearGaussian, LocalLevel
from tests.release.compare import RECORDS, pin, without
from tests.release.models import Fenced, Foreseeing, Regimes, Walk
from tests.release.server import COMMAND, ENVIRONMENT

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MODELS = [
    "linear_gaussian",
    "rbpf",
    "local_level",
    "stochastic_volatility",
    "pcfg",
    "crbd",
    "sir",
    "vbd",
    "mot",
]
PRIORS = {"level_variance": "Gamma(2, 700)", "noise_variance": "LogNormal(9.5, 0.5)"}
METHODS = {
    "bootstrap": {},
    "auxiliary": {},
    "alive": {},
    "particle-gibbs": {"sweeps": 5},
    "pmmh": {"sweeps": 20, "priors": PRIORS},
    "smc2": {"parameter_particles": 12, "priors": PRIORS},
}
DISTRIBUTIONS = {
    "Normal": {"mean": 1.5, "sd": 2.0},
    "LogNormal": {"log_mean": 0.3, "log_sd": 0.7},
    "StudentT": {"df": 5.0, "location": 1.0, "scale": 2.0},
    "Uniform": {"low": -1.0, "high": 3.0},
    "Gamma": {"shape": 0.7, "scale": 2.0},
    "InverseGamma": {"shape": 4.0, "scale": 2.0},
    "Beta": {"a": 2.0, "b": 5.0},
    "Exponential": {"rate": 1.7},
    "DiscreteUniform": {"low": -2, "high": 9},
    "Bernoulli": {"p": 0.3},
    "Binomial": {"n": 200, "p": 0.35},
    "NegativeBinomial": {"n": 2.5, "p": 0.3},
    "Poisson": {"rate": 14.0},
    "Categorical": {"p": [0.2, 0.5, 0.3]},
    "Multinomial": {"n": 12, "p": [0.2, 0.5, 0.3]},
    "Dirichlet": {"concentration": [0.8, 2.0, 3.0]},
    "MultivariateNormal": {"mean": [0.0, 5.0], "covariance": [[4.0, 1.0], [1.0, 9.0]]},
}


def data_file(name):
    """What the release simulated from the model of this name."""
    (path,) = (RECORDS / "data").glob(f"{name}.*")
    return path


def rows(name):
    """The same as a list, with one value missing."""
    values = [json.loads(line.split(",")[1]) for line in data_file(name).read_text().splitlines()[1:]]
    return [*values[:2], None, *values[3:]]


def _runs():
    """For each name: the model, the name of its data, and the options."""
    runs = {name: (BUILT_IN[name], name, {}) for name in MODELS}
    for name in ("linear_gaussian", "rbpf", "sir", "crbd"):
        runs[f"{name} undelayed"] = (BUILT_IN[name], name, {"delayed": False})
    for method, own in METHODS.items():
        model, data = (Walk, "walk") if method == "auxiliary" else (LocalLevel, "local_level")
        runs[method] = (model, data, {"method": method, **own})
        runs[f"{method} replicates"] = (model, data, {"method": method, "replicates": 2, **own})
    for scheme in ("systematic", "stratified", "multinomial", "residual"):
        runs[scheme] = (LocalLevel, "local_level", {"resampling": scheme, "ess_threshold": 0.95})
    for method in ("particle-gibbs", "pmmh", "smc2"):
        own = {"method": method, **METHODS[method]}
        own |= {"priors": {"drift": "Normal(0, 0.5)"}} if "priors" in own else {}
        runs[f"{method} over alive"] = (Fenced, "walk", own)
        runs[f"{method} over auxiliary"] = (Foreseeing, "walk", own)
    return runs | {
        "update_parameters": (Walk, "walk", {"method": "particle-gibbs", "sweeps": 6}),
        "coroutine": (Regimes, "walk", {}),
        "eager": (BUILT_IN["rbpf"], "rbpf", {"copy": "eager"}),
        "lazy": (BUILT_IN["mot"], "mot", {"copy": "lazy"}),
        "threads": (SIR, "sir", {"threads": 2}),
        "processes": (BUILT_IN["rbpf"], "rbpf", {"processes": 2}),
        "pmmh processes": (LocalLevel, "local_level", {**METHODS["pmmh"], "replicates": 2, "processes": 2}),
    }


RUNS = _runs()


def run(name, **changes):
    model, data, options = RUNS[name]
    return lz.run(model(), data_file(data), **{"particles": 30, "seed": 7} | options | changes)


def _summaries(summaries):
    return {
        "summaries": pin([{k: [s.mean, s.sd, s.probability] for k, s in each.items()} for each in summaries]),
        "quantiles": pin(
            [{k: [s.quantiles[q] for q in LEVELS] for k, s in each.items()} for each in summaries]
        ),
    }


def _steps(steps):
    return {
        "evidence": pin([[s.step, s.time, s.time_label, s.log_evidence, s.ess, s.resampled] for s in steps]),
        **_summaries([step.summary for step in steps]),
    }


def _samples(samples):
    keys = ("draw", "particle", "weight", "values", "structure")
    return pin([[sample.get(key) for key in keys] for sample in samples])


def aspects(result):
    return {
        "log_evidence": result.log_evidence,
        "log_evidence_se": result.log_evidence_se,
        **_steps(result.steps),
        "weights": pin(result.weights),
        "samples": _samples(result.samples()),
        "resampled": _samples(result.samples(draws=7)),
        "diagnostics": result.diagnostics,
    }


def options(result):
    return {
        "attributes": {name: getattr(result.options, name) for name in dict(result.options)},
        "dict": dict(result.options),
        "model_dump": result.options.model_dump(),
    }


def simulation(name):
    model = BUILT_IN[name]
    made = lz.simulate(model(), 6, seed=3)
    along = lz.simulate(model(), seed=3, data=data_file(name), particles=4)
    return {
        "file_name": made.file_name,
        "text": pin(made.to_text()),
        "reports": pin(made.reports),
        "along data": _summaries([step.summary for step in along.steps]),
    }


def distribution(name):
    arguments = DISTRIBUTIONS[name]
    made, rng = getattr(lz, name)(**arguments), np.random.default_rng(5)
    draws = [made.draw(rng) for _ in range(40)]

    class Drawing(lz.Model):
        def step(self, t, y):
            self.x = lz.sample(made)

        def report(self):
            return {"x": self.x}

    return {
        "takes them in order": getattr(lz, name)(*arguments.values()) == made,
        "attributes": {key: getattr(made, key) for key in (*arguments, "mean", "variance")},
        "draw": pin(draws),
        "log_prob": pin([made.log_prob(each) for each in draws]),
        "sample": _samples(lz.run(Drawing(), [0.0] * 4, particles=10, seed=5).samples()),
    }


LIVE = {
    "bootstrap": (LocalLevel, "local_level"),
    "delayed": (LinearGaussian, "linear_gaussian"),
    "alive": (SIR, "sir"),
    "auxiliary": (Foreseeing, "walk"),
}


def _forecast(forecast):
    return {
        "times": [[step.step, step.time] for step in forecast.steps],
        "observations": pin(forecast.observations),
        "weights": pin(forecast.weights),
        **_summaries([{**step.summary, "(observation)": step.observation} for step in forecast.steps]),
    }


def live(name):
    model, data = LIVE[name]
    values, running = rows(data), lz.LiveFilter(model(), particles=30, seed=7)
    found = {"push": _steps(running.push(values[:1]) + running.push(values[1:5]))}
    for label, fork in {"fork": running.fork(), "seeded fork": running.fork(seed=8), "on": running}.items():
        fork.push(values[5:])
        found[label] = aspects(fork.result())
    return found | {
        "forecast": _forecast(running.forecast(3)),
        "seeded forecast": _forecast(running.forecast(times=[20.0, 22.5], seed=9)),
        "to_json": without(running.to_json()),
        "options": options(running),
    }


def command(_):
    flags = ["--particles", "30", "--seed", "7", "--param", "noise_variance=9000", "--json"]
    line = [*COMMAND, "run", "local_level", str(data_file("local_level")), *flags]
    return without(json.loads(subprocess.run(line, env=ENVIRONMENT, capture_output=True, check=True).stdout))


# For each kind of work: what does it, and the names that it takes.
WORK = {
    "run": (lambda name: aspects(run(name)), RUNS),
    "options": (lambda name: options(run(name)), [*METHODS, "vbd", "pcfg", "threads"]),
    "simulation": (simulation, MODELS),
    "distribution": (distribution, DISTRIBUTIONS),
    "live": (live, LIVE),
    "command": (command, ["run"]),
}
