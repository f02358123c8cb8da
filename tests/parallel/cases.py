"""Small runs of every built-in model and method, and what must be the same however they are spread out."""

import functools
import json

import lazysmc as lz
from lazysmc.models import BUILT_IN

PARTICLES = 47  # a prime, so that no split is even

# For each case: the model, its parameters, the steps to simulate, and the run's options.
CASES = {name: (name, {}, 6, {}) for name in BUILT_IN} | {
    "sir": ("sir", {"transmission_prior": (40, 60), "recovery_prior": (50, 50)}, 6, {}),
    "vbd": ("vbd", {"population": 300}, 8, {"sweeps": 2}),
    "mot": ("mot", {"birth_rate": 0.4, "lifetime": 4, "initial_variances": (1, 0.01, 0.01)}, 6, {}),
    "gibbs": ("local_level", {}, 6, {"method": "particle-gibbs", "sweeps": 3}),
    "replicates": ("local_level", {}, 6, {"replicates": 3}),
    "smc2": (
        "local_level",
        {},
        6,
        {
            "method": "smc2",
            "priors": {"noise_variance": "Gamma(2, 3000)"},
            "particles": 1,
            "max_particles": 12,
            "parameter_particles": 13,
        },
    ),
}


@functools.cache
def prepared(case):
    name, parameters, steps, options = CASES[case]
    model = BUILT_IN[name](**parameters)
    return model, lz.simulate(model, steps, seed=2).data, {"particles": PARTICLES, "seed": 3, **options}


def run_case(case, **where):
    model, data, options = prepared(case)
    return lz.run(model, data, **(options | where))


def fingerprint(result):
    """The evidence, summaries, weights and samples as text, so that order and the sign of zero count too."""
    return {
        "evidence": repr((result.log_evidence, result.log_evidence_se)),
        "history": [json.dumps(record.to_json() | {"memory": None}) for record in result.steps],
        "weights": result.weights.tobytes(),
        "samples": [repr(sample) for sample in result.samples()],
        "warnings": result.warnings,
    }


@functools.cache
def expected(case):
    """The fingerprint on one thread of this process."""
    return fingerprint(run_case(case))
