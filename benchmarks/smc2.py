"""The error of SMC²'s evidence against exact answers, and the calibration of its posterior."""

import argparse
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field
from scipy import special, stats

import lazysmc as lz
from lazysmc.models import LocalLevel

_RNG = np.random.default_rng(0)
DESIGN = _RNG.normal(size=(30, 10))
RESPONSES = DESIGN @ _RNG.normal(size=10) + _RNG.normal(size=30)
EXACT = stats.multivariate_normal(cov=DESIGN @ DESIGN.T + np.eye(30)).logpdf(RESPONSES)
VAGUE = "InverseGamma(0.001, 0.001)"


class Regression(lz.Model):
    coefficients: tuple[float, ...] = (0.0,) * 10

    def start(self) -> None:
        self.means = tuple((DESIGN @ self.coefficients).tolist())

    def step(self, t: int, y: float) -> None:
        lz.observe(lz.Normal(self.means[t], 1), y)


class Sample(lz.Model):
    mean: float = 0.0
    variance: float = Field(default=1.0, gt=0)

    def step(self, t: int, y: float) -> None:
        lz.observe(lz.Normal(self.mean, self.variance**0.5), y)


def fit(model: lz.Model, data: object, priors: dict[str, str], seed: int, **options: Any) -> lz.Result:
    return lz.run(model, data, priors=priors, method="smc2", particles=1, seed=seed, **options)


def ten(seed: int) -> float:
    return fit(Regression(), RESPONSES, {"coefficients": "Normal(0, 1)"}, seed).log_evidence - EXACT


def perfect(seed: int) -> float:
    """The same with fresh draws from the posterior for moves, between the steps and with no tempering."""
    rng, total = np.random.default_rng(seed), 0.0
    draws, logs = rng.normal(size=(200, 10)), np.zeros(200)
    for t, y in enumerate(RESPONSES):
        if (weights := np.exp(logs)).sum() ** 2 < 100 * weights @ weights:
            covariance = np.linalg.inv(np.eye(10) + DESIGN[:t].T @ DESIGN[:t])
            draws = rng.multivariate_normal(covariance @ DESIGN[:t].T @ RESPONSES[:t], covariance, 200)
            logs, total = np.zeros(200), total + math.log(weights.mean())
        logs += stats.norm.logpdf(y, draws @ DESIGN[t])
    return float(total + math.log(np.exp(logs).mean()) - EXACT)


def vague(seed: int) -> float:
    return float(fit(Sample(), [0.8], {"variance": VAGUE}, seed).log_evidence - stats.t.logpdf(0.8, 0.002))


def funnel(seed: int) -> float:
    data, shape = 3 + np.random.default_rng(0).normal(size=10), 0.001 + 4.5
    exact = stats.norm.logpdf(3, 0, 1000) - 4.5 * math.log(2 * math.pi) - math.log(10) / 2
    exact += 0.001 * math.log(0.001) - special.gammaln(0.001)
    exact += special.gammaln(shape) - shape * math.log(0.001 + 5 * data.var())
    return float(
        fit(Sample(), data, {"mean": "Normal(0, 1000)", "variance": VAGUE}, seed).log_evidence - exact
    )


def levels(seed: int, steps: int) -> tuple[float, Any]:
    variance = np.random.default_rng(seed).gamma(2, 7000)
    return variance, np.array(lz.simulate(LocalLevel(noise_variance=variance), steps, seed=seed).data)


def growing(seed: int) -> float:
    model, data, grid = LocalLevel(), levels(0, 20)[1], np.linspace(100, 150_000, 1500)
    walk = model.initial_variance + model.level_variance * np.minimum.outer(range(20), range(20))
    variances, turn = np.linalg.eigh(walk)
    logs = stats.norm.logpdf((data - model.initial_mean) @ turn, 0, np.add.outer(grid, variances) ** 0.5)
    exact = special.logsumexp(logs.sum(axis=1) + stats.gamma.logpdf(grid, 2, scale=7000), b=grid[1] - grid[0])
    return float(fit(model, data, {"noise_variance": "Gamma(2, 7000)"}, seed).log_evidence - exact)


def rank(seed: int) -> float:
    """Of the true variance, in a posterior whose filters grow from one particle."""
    variance, data = levels(seed, 8)
    result = fit(
        LocalLevel(), data, {"noise_variance": "Gamma(2, 7000)"}, seed + 10**6, parameter_particles=50
    )
    draws = np.array([vars(each)["noise_variance"] for each in result.particles])
    return float(result.weights @ (draws < variance))


ROWS: dict[str, Callable[[int], float]] = {
    each.__name__: each for each in (ten, perfect, vague, funnel, growing, rank)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help=f"Of {', '.join(ROWS)}.")
    parser.add_argument("--seeds", type=int, default=50)
    arguments = parser.parse_args()
    for name in arguments.rows:
        values = np.array([ROWS[name](seed) for seed in range(arguments.seeds)])
        if ROWS[name] is rank:
            counts = np.histogram(values, 5, (0, 1 + 1e-9))[0]
            text = f"{counts} in each fifth; p = {stats.chisquare(counts).pvalue:.2f}"
        else:
            ratios = np.exp(values)
            text = f"log error {values.mean():+.2f}, sd {values.std(ddof=1):.2f}; "
            text += f"evidence over the exact {ratios.mean():.2f} ± {stats.sem(ratios):.2f}"
        print(f"{name:<10}{text}", flush=True)


if __name__ == "__main__":
    main()
