"""pypomp's side of `benchmarks/maximum_likelihood.py`. It runs in an environment of its own, and talks JSON.

The model is vectorised by hand and uses pypomp's fast binomial, as its documentation advises for a processor. The
perturbations and their cooling are those of King and Ionides's lessons.
"""

import json
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp as pp
from jax.scipy.special import expit, gammaln, logit, logsumexp, xlogy
from pypomp.random.binom import fast_binomial

RECOVERY, SIZE, POPULATION, DAYS = 2.0, 10.0, 38000, 7
WALK, COOLING = 0.02, 0.5  # the second is over 50 iterations
STAGE, REPEATS = 10, 4


def rinit(theta_, key, covars, t0):
    return {"S": jnp.round(theta_["eta"] * POPULATION), "I": 1.0, "cases": 0.0}


@pp.vectorized
def rproc(X_, theta_, key, covars, t, dt):
    first, second = jax.random.split(key)
    s, i = X_["S"], X_["I"]
    infections = fast_binomial(first, s, -jnp.expm1(-theta_["beta"] * i / POPULATION * dt))
    recoveries = fast_binomial(second, i, jnp.full_like(i, -jnp.expm1(-RECOVERY * dt)))
    return {"S": s - infections, "I": i + infections - recoveries, "cases": X_["cases"] + recoveries}


def dmeas(Y_, X_, theta_, covars, t):
    y, mean = Y_["reports"], theta_["rho"] * X_["cases"]
    ways = gammaln(y + SIZE) - gammaln(SIZE) - gammaln(y + 1)
    # A floor, since a filter in which every weight is zero would go on with NaN.
    return jnp.maximum(ways + SIZE * jnp.log(SIZE / (SIZE + mean)) + xlogy(y, mean / (SIZE + mean)), -100.0)


def to_est(theta):
    return {"beta": jnp.log(theta["beta"]), "rho": logit(theta["rho"]), "eta": logit(theta["eta"])}


def from_est(theta):
    return {"beta": jnp.exp(theta["beta"]), "rho": expit(theta["rho"]), "eta": expit(theta["eta"])}


def stages(job):
    """After each few iterations: the best start by its own filters, and the seconds that a run to there would take."""
    began, checking = time.perf_counter(), 0.0
    reports = pd.DataFrame({"reports": job["reports"]}, index=np.arange(1.0, len(job["reports"]) + 1))
    model = pp.Pomp(
        ys=reports,
        theta=pp.PompParameters(job["guesses"]),
        statenames=["S", "I", "cases"],
        t0=0.0,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        par_trans=pp.ParTrans(to_est=to_est, from_est=from_est),
        nstep=DAYS,
        accumvars=("cases",),
    )
    key, done = jax.random.key(job["seed"]), 0
    while time.perf_counter() - began < job["seconds"]:
        key, first, second = jax.random.split(key, 3)
        sizes = dict.fromkeys(("beta", "rho", "eta"), WALK * COOLING ** (done / 50))
        walk = pp.RWSigma(sizes, init_names=["eta"]).geometric_cooling(COOLING)
        model.mif(J=job["particles"], M=STAGE, rw_sd=walk, key=first)
        done, searched = done + STAGE, time.perf_counter()
        model.pfilter(J=job["particles"], reps=REPEATS, key=second)
        heights = logsumexp(np.asarray(model.results_history[-1].logLiks), axis=1) - np.log(REPEATS)
        best, now = int(np.nanargmax(heights)), time.perf_counter()
        values = {name: float(value) for name, value in model.theta.params(as_list=True)[best].items()}
        yield {
            "iterations": done,
            "seconds": now - began - checking,
            "values": values,
            "own": float(heights[best]),
        }
        checking += now - searched  # a run that went on would not have stopped to look
        if heights[best] > job["enough"]:
            return


if __name__ == "__main__":
    json.dump(list(stages(json.load(sys.stdin))), sys.stdout)
