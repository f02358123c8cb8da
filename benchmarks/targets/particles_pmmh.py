"""One chain of the `particles` library's PMMH for stochastic volatility. A job comes as JSON on standard input."""

import json
import sys
import time

import numpy as np
from particles import distributions, mcmc, state_space_models


def chain(job, sweeps):
    priors = {
        "mu": distributions.Normal(*job["priors"]["mean"]),
        "rho": distributions.Beta(*job["priors"]["persistence"]),
        "sigma": distributions.Gamma(
            job["priors"]["innovation_sd"][0], 1 / job["priors"]["innovation_sd"][1]
        ),
    }
    prior = distributions.StructDist(priors)
    method = mcmc.PMMH(
        niter=sweeps,
        ssm_cls=state_space_models.StochVol,
        prior=prior,
        data=np.array(job["returns"]),
        Nx=job["particles"],
        theta0=np.array([tuple(job["start"])], dtype=prior.dtype),
        adaptive=False,
        rw_cov=2.38**2 / 3 * np.array(job["covariance"]),
    )
    method.run()
    return [method.chain.theta[name].tolist() for name in priors]


if __name__ == "__main__":
    job = json.load(sys.stdin)
    np.random.seed(job["seed"])
    chain(job, 2)  # which compiles its resampler
    began = time.perf_counter()
    print(json.dumps({"traces": chain(job, job["sweeps"]), "seconds": time.perf_counter() - began}))
