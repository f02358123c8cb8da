"""What particle Gibbs says of its own convergence, and what a filter says of its ancestors."""

import json

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.filtering.method import Task
from lazysmc.methods.particle_gibbs import Chain
from lazysmc.methods.planning import plan_run
from lazysmc.modelling.prepare import prepare
from lazysmc.models.local_level import LocalLevel
from lazysmc.results import convergence
from lazysmc_service.cli import main
from tests.methods.test_checkpoints import DATA, Learning

GIBBS = {"method": "particle-gibbs", "seed": 1, "particles": 20, "engine": "python"}


class Level(lz.Model):
    q: float = 50.0  # with an InverseGamma(0.01, 0.01) prior, and far below its posterior

    def start(self):
        self.x, self.squares = lz.sample(lz.Normal(1100, 100)), 0.0

    def step(self, t, y):
        if t:
            x = lz.sample(lz.Normal(self.x, self.q**0.5))
            self.x, self.squares = x, self.squares + (x - self.x) ** 2
        lz.observe(lz.Normal(self.x, 15099**0.5), y)

    def update_parameters(self):
        self.q = lz.sample(lz.InverseGamma(0.01 + 49 / 2, 0.01 + self.squares / 2))

    def report(self):
        return {"q": self.q, "level": self.x}


def test_a_chain_that_has_not_converged_says_so(data_dir):
    flows = list(lz.data.as_series(data_dir / "nile.csv"))[:50]
    result = lz.run(Level(), flows, method="particle-gibbs", particles=500, seed=1)
    assert len(result.particles) == 100
    assert result.diagnostics["r_hat"]["q"] > 1.5 and result.diagnostics["ess"]["q"] < 10
    assert "R-hat is above 1.05 for q" in result.warnings[0] and "samples of q" in result.warnings[1]
    assert list(result.diagnostics["ess"]) == ["q", "level", *(f"level at step {t}" for t in (0, 12, 24, 37))]
    assert f"{result.diagnostics['r_hat']['q']:.3f}" in repr(result)


def test_a_chain_that_mixes_has_no_warning_for_its_constants():
    class Steady(lz.Model):
        def step(self, t, y):
            self.x = lz.sample(lz.Normal(0, 1))

        def report(self):
            return {"pair": [self.x, 1.0], **({"high": self.x} if self.x > 0 else {})}

    result = lz.run(Steady(), [None], sweeps=300, **GIBBS)
    assert not result.warnings and set(result.diagnostics["ess"]) == {"pair[0]", "high"}


def test_a_warm_up_is_dropped():
    seen = []
    whole, kept = (
        lz.run(Learning(), DATA, **GIBBS, **each)
        for each in ({"sweeps": 7}, {"sweeps": 4, "warmup": 3, "on_step": seen.append})
    )
    assert [each.drift for each in kept.particles] == [each.drift for each in whole.particles[3:]]
    assert seen[-1].done == seen[-1].total == 7 * len(DATA)
    with pytest.raises(lz.SettingError, match="warmup"):
        lz.run(Learning(), DATA, warmup=-1, **GIBBS)
    with pytest.raises(lz.SettingError, match="warmup of at least 1"):
        lz.run(Learning(), DATA, priors={"drift": "Normal(0, 1)"}, warmup=0)


def test_replicates_are_judged_together():
    class Trapped(lz.Model):
        """Each chain mixes well about the centre that it first finds."""

        centre: float = 0.0

        def step(self, t, y):
            self.x = lz.sample(lz.Normal(self.centre, 1))

        def update_parameters(self):
            self.centre = self.centre or lz.sample(lz.Normal(0, 100))

        def report(self):
            return {"x": self.x}

    one, pooled = (lz.run(Trapped(), [None], sweeps=200, warmup=1, replicates=n, **GIBBS) for n in (1, 2))
    chains = np.reshape([each.x for each in pooled.particles], (2, -1))
    assert pooled.diagnostics["r_hat"]["x"] == convergence.r_hat(chains) > 1.5
    assert not one.warnings and "R-hat is above 1.05 for centre, x" in pooled.warnings[0]


def test_a_chain_gives_its_traces_and_its_outcome_at_any_time():
    options = {"method": "particle-gibbs", "particles": 20, "seed": 3, "ancestor_sampling": True}
    plan = plan_run(Learning(), options | {"sweeps": 2, "warmup": 2})
    chain = Chain(Task.here(plan, *prepare(Learning(), DATA)))
    assert chain.traces() == {} and len(chain.outcome().result.particles) == 1
    for _ in range(11):
        chain.sweep()
    result = chain.outcome().result
    assert chain.traces()["drift"].tolist() == [each.drift for each in result.particles]
    assert chain.traces()["x at step 0"].tolist() == [each.path[1] for each in result.particles]
    assert result.options.sweeps == 10


def test_the_command_takes_the_options(data_dir, capsys):
    line = "--method particle-gibbs --ancestor-sampling --warmup 1 --sweeps 2 --particles 5 --seed 1 --json"
    assert main(["run", "local_level", str(data_dir / "nile.csv"), *line.split()]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["warmup"] == 1 and result["diagnostics"]["acceptance"] > 0


class Plain(LocalLevel):
    def start(self):
        super().start()
        self.fixed = lz.sample(lz.Normal(0, 1))

    def report(self):
        return {"level": self.level, "fixed": self.fixed}


class Delayed(Plain):
    def start(self):
        super().start()
        self.fixed = lz.delay(lz.Normal(0, 100))

    def step(self, t, y):
        self.level = lz.sample(lz.Normal(self.level + self.fixed, 38))
        lz.observe(lz.Normal(self.level, 123), y)


class Spread(Delayed):
    def start(self):
        super().start()
        self.fixed = lz.delay(lz.InverseGamma(2, 1500))

    def step(self, t, y):
        self.level = lz.sample(lz.Normal(self.level, self.fixed**0.5))
        lz.observe(lz.Normal(self.level, 123), y)


@pytest.mark.parametrize("replicates", [1, 2])
def test_few_ancestors_are_no_concern_for_the_present_state(data_dir, replicates):
    result = lz.run(LocalLevel(), data_dir / "nile.csv", seed=1, replicates=replicates)
    assert result.ancestry.sizes[0] < 50 * replicates and not any(
        "ancestors" in each for each in result.warnings
    )


@pytest.mark.parametrize("model", [Plain, Delayed, Spread])
def test_they_are_for_a_fixed_parameter(data_dir, model):
    (warning,) = lz.run(model(), data_dir / "nile.csv", seed=1, engine="python").warnings
    assert "the summary of fixed, which" in warning and "ancestor_sampling=True" in warning
