"""Stochastic volatility in the `particles` library. This runs in that library's own environment."""

import numpy as np
from particles import SMC, state_space_models


def run(model, data, particles, seed, threshold):
    np.random.seed(seed)
    volatility = state_space_models.StochVol(mu=-1.02, rho=0.9702, sigma=0.178)
    smc = SMC(
        fk=state_space_models.Bootstrap(ssm=volatility, data=np.array(data)),
        N=particles,
        resampling="systematic",
        ESSrmin=threshold,
        store_history=model == "history",
    )
    smc.run()
    return float(smc.logLt)


def warm_up():
    """Its resampler is compiled at the first call, which is not charged to it."""
    run("latest", [0.5] * 5, 10, 0, 1.0)
