"""Random models with delayed variables, against the exact answer or the undelayed one."""

import copy
import math

import numpy as np
import pytest

import lazysmc as lz
from tests.random.dense import Dense, assert_joint_draws, assert_moments

REGISTERS, AHEAD = 4, 3
COEFFICIENTS = [1, 1, 1, -1, 0.5, -0.7, 0.9, 0.3, 0]
SMALL = [0, math.sin(math.pi), 1e-9, 1e-5]  # to solve for such a term would magnify rounding


def write_linear_program(rng, steps, small):
    """For each step, statements on a few registers and on all that they have ever held."""

    def terms():
        count = rng.integers(1, 4)
        past = rng.random(count) < 0.15
        places = [rng.random() if old else int(rng.integers(REGISTERS)) for old in past]
        weights = rng.choice([*COEFFICIENTS, small], count) / (1 if count == 1 else 2)
        return list(zip(weights.tolist(), places, strict=True)), rng.normal()

    def statement():
        form = rng.choice(["child", "child", "noise", "sum", "pair", "stacked", "fresh", "exact"])
        return str(form), rng.permutation(REGISTERS)[:2].tolist(), terms(), terms(), rng.uniform(0.3, 1.5)

    repeated = [statement() for _ in range(rng.integers(1, 5))] if rng.random() < 0.5 else None
    return [
        (repeated or [statement() for _ in range(rng.integers(4))], terms(), terms(), rng.random() < 0.5)
        for _ in range(steps)
    ]


def execute(state, line, tools, y):
    """`tools` is lazysmc, or the dense algebra that checks it."""

    def affine(terms):
        weighted, offset = terms
        held = [
            state.now[at] if type(at) is int else state.past[int(at * len(state.past))] for _, at in weighted
        ]
        return sum(weight * x for (weight, _), x in zip(weighted, held, strict=True)) + offset

    statements, first_seen, second_seen, together = line
    for form, (a, b), first, second, sd in statements:
        if form == "child":
            state.now[a] = tools.delay(tools.Normal(affine(first), sd))
        elif form == "exact":
            state.now[a] = tools.delay(tools.Normal(affine(first), 0))
        elif form == "noise":
            state.now[a] = affine(first) + sd * tools.delay(tools.Normal(0, 1))
        elif form == "sum":
            state.now[a] = affine(first) - affine(second) / 2
        elif form == "fresh":
            state.now[a] = tools.delay(tools.Normal(first[1], sd))
        else:
            covariance = [[sd, 0.2], [0.2, 1]] if form == "pair" else [[sd, 0], [0, 0]]
            pair = tools.delay(tools.MultivariateNormal([affine(first), affine(second)], covariance))
            state.now[a], state.now[b] = pair[0], pair[1] + pair[0] / 4
        state.past.append(state.now[a])
    if together:
        pair = tools.MultivariateNormal([affine(first_seen), affine(second_seen)], [[1, 0.3], [0.3, 0.5]])
        tools.observe(pair, y)
    else:
        tools.observe(tools.Normal(affine(first_seen), 1), y[0])
        tools.observe(tools.Normal(affine(second_seen), 0.7), y[1])


def begin(state, tools):
    state.now = [tools.delay(tools.Normal(place, 2)) for place in range(REGISTERS)]
    state.past = list(state.now)


class Linear(lz.Model):
    columns = ("first", "second")
    lines: tuple = ()

    def start(self):
        begin(self, lz)

    def step(self, t, y):
        execute(self, self.lines[t], lz, y or (None, None))

    def report(self):
        return {"x": list(self.now)}


def linear_case(seed, steps):
    rng = np.random.default_rng(seed)
    lines = write_linear_program(rng, steps + AHEAD, SMALL[seed % len(SMALL)])
    dense = Dense(begin, lambda state, t, tools: execute(state, lines[t], tools, (None, None)), len(lines))
    data = dense.observed[:steps] @ np.append(1, rng.normal(size=dense.used))
    data[1:][rng.random((steps - 1, 2)) < 0.2] = np.nan
    rows = [tuple(None if math.isnan(cell) else cell for cell in row) for row in data.tolist()]
    return Linear(lines=freeze(lines)), rows, data, dense


def freeze(value):
    return tuple(map(freeze, value)) if isinstance(value, list | tuple) else value


@pytest.mark.parametrize(
    ("seed", "steps"),
    [
        *((seed, 8) for seed in range(40)),
        *(pytest.param(seed, 25, marks=pytest.mark.slow) for seed in range(40, 60)),
    ],
)
def test_one_particle_is_exact_for_any_linear_program(seed, steps):
    model, rows, data, dense = linear_case(seed, steps)
    options = {"copy": ["lazy-sro", "lazy", "eager"][seed % 3], "ess_threshold": 1, "seed": seed}
    live = lz.LiveFilter(model, particles=1 + seed % 2, **options)
    live.push(rows)
    result = live.result()
    evidence, mean, covariance = dense.given(data, dense.reported[:steps])
    assert result.log_evidence == pytest.approx(evidence, abs=1e-6)
    assert not any("drew" in warning for warning in result.warnings)
    for t in {0, steps // 2, steps - 1}:
        assert_moments(result.steps[t].summary["x"], *dense.given(data[: t + 1], dense.reported[t])[1:])
    draws = np.array([sample["values"]["x"] for sample in result.samples(draws=400)])
    assert_joint_draws(draws.reshape(len(draws), -1), mean, covariance)
    for t, ahead in enumerate(live.forecast(AHEAD).steps, steps):
        assert_moments(ahead.summary["x"], *dense.given(data, dense.reported[t])[1:])
        assert_moments(ahead.observation, *dense.given(data, dense.observed[t])[1:])
    chain = lz.run(model, rows, method="particle-gibbs", particles=2, sweeps=2, **options)
    for t in range(steps):
        own = slice(t * REGISTERS, (t + 1) * REGISTERS)
        assert_moments(chain.steps[t].summary["x"], mean[own], covariance[own, own])


class Mixture(lz.Distribution):
    def __init__(self, inner):
        self.inner = inner

    def draw(self, rng):
        return 1 if rng.random() < 0.3 else self.inner.draw(rng)

    def log_prob(self, value):
        return math.log(0.3 * (value == 1) + 0.7 * math.exp(self.inner.log_prob(value)))


# Each can take the value 1.
FAMILIES = [
    lambda s: lz.Normal(s.level, 1.5),
    lambda s: lz.Normal(s.level / 2 + s.slope, 1),
    lambda s: lz.Normal(s.level, s.variance**0.5 * 2),
    lambda s: lz.Normal(0, s.variance**0.5),
    lambda s: lz.StudentT(6, s.slope, 1),
    lambda s: lz.Exponential(s.rate),
    lambda s: lz.Poisson(2 * s.rate),
    lambda s: lz.Poisson(s.rate + s.width),
    lambda s: lz.Binomial(3, s.chance),
    lambda s: lz.Categorical(s.shares),
]
COUNTS = 6  # the families from here on


def near(value):
    lz.observe(lz.Normal(value, 1.5), 1.0)


def propose(state, distribution):
    guess = lz.predictive(distribution)
    if isinstance(lz.sample(distribution), int):
        near(lz.sample(distribution, proposal=lz.Poisson(1.5)))
    else:
        near(lz.sample(distribution, proposal=lz.StudentT(3, guess.mean if state.careful else 0, 2)))


USES = [
    lambda s, d: lz.observe(d, 1),
    lambda s, d: lz.observe(d, 1),
    lambda s, d: lz.factor(d.log_prob(1)),
    lambda s, d: near(d.mean),
    lambda s, d: near(lz.variance(d)),
    lambda s, d: near(lz.sample(d)),
    lambda s, d: near(lz.delay(d)),
    lambda s, d: lz.observe(copy.deepcopy(d), 1),
    lambda s, d: lz.observe(d, 1) if lz.sample(lz.Bernoulli(0.5)) else None,
    propose,
    lambda s, d: lz.observe(Mixture(d), 1),
    lambda s, d: near(lz.sample(Mixture(d))),
]
NAMES = ["level", "slope", "variance", "rate", "chance", "width"]


class Mixed(lz.Model):
    lines: tuple = ()
    careful: bool = False

    def start(self):
        self.level, self.slope = lz.delay(lz.Normal(-1, 1.5)), lz.delay(lz.Normal(0, 1))
        self.variance, self.rate = lz.delay(lz.InverseGamma(7, 12)), lz.delay(lz.Gamma(6, 0.3))
        self.chance, self.width = lz.delay(lz.Beta(2, 1)), lz.delay(lz.Uniform(0, 2))
        self.shares = lz.delay(lz.Dirichlet([1, 1, 1]))

    def step(self, t, y):
        self.level = lz.delay(lz.Normal(self.level + self.slope / 2, 0.5))
        for family, use in self.lines[t] if t < len(self.lines) else ():
            USES[use](self, FAMILIES[family](self))
        lz.observe(lz.Normal(self.level, 2), y)

    def look_ahead(self, t, y):
        return lz.Normal(self.level, 3).log_prob(y) - (float(self.chance) if t == 2 else 0)

    def report(self):
        return {"x": [*(getattr(self, name) for name in NAMES), self.shares[1]]}


def figures(model, seed, **options):
    """The evidence, then the first two moments of: the summary, samples at the first step, and a forecast."""
    live = lz.LiveFilter(model, particles=150, seed=seed, **options)
    live.push([0.5, None, 1.0])
    result, ahead = live.result(), live.forecast(2).steps[-1]
    samples = list(result.samples())
    weights, paths = [each["weight"] for each in samples], np.array([each["values"]["x"] for each in samples])
    found = [weights @ each for each in (paths[:, 0], paths[:, 0] ** 2, paths[:, 0] * paths[:, -1])]
    for summary in (result.summary["x"], ahead.summary["x"], ahead.observation):
        found += [summary.mean, summary.mean**2 + summary.sd**2]
    return math.exp(result.log_evidence) * np.hstack([1, *found])  # so weighted, each is unbiased


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_program_has_the_answer_that_it_has_undelayed(seed):
    rng = np.random.default_rng(seed)

    def statement():
        use = int(rng.integers(len(USES)))
        return int(rng.integers(COUNTS if use >= len(USES) - 2 else 0, len(FAMILIES))), use

    model = Mixed(lines=tuple(tuple(statement() for _ in range(2)) for _ in range(3)))
    method, runs = ["bootstrap", "auxiliary", "alive"][seed % 3], 24
    delayed = np.array([figures(model, run, method=method) for run in range(runs)])
    plain = np.array([figures(model, runs + run, delayed=False) for run in range(runs)])
    scale = np.hypot(delayed[:, 0].std(ddof=1), plain[:, 0].std(ddof=1)) / runs**0.5
    assert abs(delayed[:, 0].mean() - plain[:, 0].mean()) < 5 * scale
    ratios = [each[:, 1:].sum(axis=0) / each[:, 0].sum() for each in (delayed, plain)]
    errors = [
        (each[:, 1:] - ratio * each[:, :1]).std(axis=0, ddof=1) / each[:, 0].mean() / runs**0.5
        for each, ratio in zip((delayed, plain), ratios, strict=True)
    ]
    assert (np.abs(ratios[0] - ratios[1]) < 5 * np.hypot(*errors)).all()
